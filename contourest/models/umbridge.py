"""Models that an UM-Bridge server evaluates."""

import copy
import json
import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import ContourestError, InputError, ModelError, real_number, warn, whole_number
from ..core.outputs import Outputs
from ..core.remote_errors import describe
from ..core.request import Request
from .exact import Exact

_NOTICE_SECONDS = 30.0  # of waiting for a question that evaluates nothing, before that is said
# The reference server writes these as Python prints them. Text in quotes is matched to be kept.
_NOT_JSON = re.compile(r'"(?:[^"\\]|\\.)*"|-?nan\b|\binf\b')
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0


class UMBridge(Exact):
    """One output of a model on an UM-Bridge server, taken as exact.

    The coordinates of a point fill the model's input vectors in order. Calling this object,
    `model(x, **config)`, evaluates one point; a `MonteCarlo` or an `Estimator` can build on that.

    Args:
        url: of the server, such as "http://localhost:4242". It is contacted at once.
        name: of the model. Needed only if the server has several.
        config: passed to the model in every call.
        output: which number is f, counting through all output vectors from 0. `limits` use
            the same numbers.
        timeout: seconds after which an evaluation has failed, like one that the server reports
            as failed. `estimate`'s `retries` and `on_error` say what follows. Each opening
            question gets as long, since a load balancer puts those in its queue too.
        reconnects: how often a lost connection is tried again, after pauses that double from
            half a second. Then the run ends, whatever `on_error` says.
    """

    def __init__(
        self,
        url: str,
        name: str | None = None,
        *,
        config: Mapping[str, Any] | None = None,
        output: int = 0,
        timeout: float = 3600.0,
        reconnects: int = 3,
    ) -> None:
        super().__init__(_Client(url, name, config, output, timeout, reconnects), vectorized=False)

    def __call__(self, x: ArrayLike, **config: Any) -> float:
        return self.f(x, **config)

    @property
    def is_external(self) -> bool:
        return True

    def with_timeout(self, seconds: float) -> "UMBridge":
        own: Any = copy.deepcopy(self)
        own.f.timeout = seconds
        return own

    @property
    def function(self) -> None:
        return None

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        client: Any = self.f
        return {k: np.array([[v, 0.0]]) for k, v in enumerate(client.numbers(request.x[start]))}


class _Client:
    def __init__(
        self, url: str, name: Any, config: Any, output: int, timeout: float, reconnects: int
    ) -> None:
        if not isinstance(url, str) or not url.startswith(("http://", "https://")):
            raise InputError(f"an UM-Bridge address looks like http://localhost:4242, not {url!r}")
        try:
            self.config = json.loads(json.dumps({**({} if config is None else config)}))
        except (TypeError, ValueError):
            raise InputError(
                f"config must be a mapping that JSON can hold, not {config!r}"
            ) from None
        self.url = url.rstrip("/")
        self.timeout = real_number("timeout", timeout, above=0)
        self._reconnects = whole_number("reconnects", reconnects, 0)
        try:
            import umbridge
        except ImportError:
            raise ContourestError("UM-Bridge models need `pip install umbridge`") from None

        names = self._greet(umbridge.supported_models, self.url)
        self.name = names[0] if name is None and len(names) == 1 else name
        if self.name not in names:
            wanted = "name one" if name is None else f"none is named {name!r}"
            raise InputError(f"{url} has the models {', '.join(names)}: {wanted}")
        model = self._greet(umbridge.HTTPModel, self.url, self.name)
        if not model.supports_evaluate():
            raise InputError(f"the model {self.name!r} at {url} does not support evaluation")
        self._sizes = self._greet(model.get_input_sizes, self.config)
        outputs = sum(self._greet(model.get_output_sizes, self.config))
        self._output = whole_number("output", output, 0, outputs - 1)

    def __call__(self, x: ArrayLike, **config: Any) -> float:
        return self.numbers(x, **config)[self._output]

    def numbers(self, x: ArrayLike, /, **config: Any) -> list[float]:
        """Of all output vectors."""
        point = np.asarray(x, dtype=float).ravel()
        if len(point) != sum(self._sizes):
            raise ModelError(
                f"the model {self.name!r} takes {sum(self._sizes)} inputs, but the domain has "
                f"{len(point)} axes"
            )
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._sizes)[:-1])]
        config = self.config | {name: np.asarray(value).tolist() for name, value in config.items()}
        outputs = self._ask(self.timeout, self._evaluate, vectors, config)
        # Strict JSON writes NaN as null.
        return [np.nan if each is None else float(each) for vector in outputs for each in vector]

    def _evaluate(self, vectors: list[list[float]], config: dict[str, Any]) -> Any:
        """The umbridge package's client cannot read its own server's `nan` and `inf`."""
        import requests

        question = {"name": self.name, "input": vectors, "config": config}
        text = requests.post(f"{self.url}/Evaluate", json=question).text
        spelling = {"nan": "NaN", "-nan": "NaN", "inf": "Infinity"}
        try:
            answer = json.loads(_NOT_JSON.sub(lambda word: spelling.get(word[0], word[0]), text))
        except ValueError:  # the reference server's answer when its model raises
            raise RuntimeError(f"{self.url} answered with an error; see the server's log") from None
        if "error" in answer:
            raise RuntimeError(f"{self.url} answered with the error {answer['error']}")
        return answer["output"]

    def _greet(self, function: Callable[..., Any], *arguments: Any) -> Any:
        message = f"{self.url} has not answered yet; waiting up to {self.timeout:g} s"
        notice = threading.Timer(_NOTICE_SECONDS, warn, [message])
        notice.start()
        try:
            return self._ask(self.timeout, function, *arguments)
        except ContourestError:
            raise
        except Exception as error:
            message = f"{self.url} does not answer as an UM-Bridge server ({describe(error)})"
            raise ModelError(message) from None
        finally:
            notice.cancel()

    def _ask(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        from requests import exceptions

        for attempt in range(self._reconnects + 1):
            if attempt:
                time.sleep(min(_FIRST_PAUSE * 2 ** (attempt - 1), _LONGEST_PAUSE))
            try:
                return _within(seconds, function, *arguments)
            except (exceptions.ConnectionError, exceptions.ChunkedEncodingError):
                continue
        tries = self._reconnects + 1
        raise ModelError(f"cannot reach the UM-Bridge server at {self.url} (attempts: {tries})")


def _within(seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """The umbridge package has no time-out, so wait for it from another thread."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    if not wait([future], seconds).done:
        raise TimeoutError(f"no answer within {seconds:g} s")
    return future.result()
