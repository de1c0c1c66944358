"""Where does a mixture of hydrogen and air ignite within a millisecond?

Needs Cantera (pip install cantera), which brings the mechanism. Writes ignition.png.
"""

import cantera
import numpy as np

import contourest as ce

LONGEST = 1.0  # seconds; the solver stops here, so the delay has a cap
RISE = 400  # kelvins; a mixture has ignited once it is this much hotter


def delay(x: np.ndarray) -> float:
    """The ignition delay in milliseconds, in a closed vessel."""
    temperature, pressure, equivalence = x
    gas = cantera.Solution("h2o2.yaml")
    gas.set_equivalence_ratio(equivalence, "H2", "O2:1, N2:3.76")
    gas.TP = temperature, pressure * cantera.one_atm
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    network.rtol, network.atol = 1e-7, 1e-20
    time, heat = 0.0, temperature
    while time < LONGEST:
        before, cooler = time, heat
        time, heat = network.step(), reactor.T
        if heat > temperature + RISE:
            time = float(np.interp(temperature + RISE, [cooler, heat], [before, time]))
            break
    return 1000 * min(time, LONGEST)


AXES = {
    "temperature": ce.Axis(700, 1400, unit="K"),
    "pressure": ce.Axis(1, 50, log=True, unit="atm"),
    "equivalence ratio": (0.3, 3),
}


def study(seed: int = 0) -> ce.Result:
    return ce.estimate(ce.Exact(delay), AXES, threshold=1, tol=1e-2, seed=seed)


if __name__ == "__main__":
    result = study()
    print(result)
    print("At 750 K it ignites with the probability", result.probability_inside([750, 10, 1]))
    result.plot(kind="slices").savefig("ignition.png")
