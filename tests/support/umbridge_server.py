"""The umbridge package's own server, on loopback, at the port given as the argument."""

import os
import sys
import time
from functools import partial

import umbridge
from aiohttp import web


class Circle(umbridge.Model):
    calls = 0

    def get_input_sizes(self, config):
        time.sleep(config.get("queue", 0))
        return [1, 1]

    def get_output_sizes(self, config):
        return [1, 2]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        [x], [y] = parameters
        self.calls += 1
        if self.calls == config.get("die_at_call"):
            os._exit(1)
        if [x, y] == config.get("hang_at"):
            time.sleep(30)
        if x > config.get("fail_beyond", 9):
            raise ArithmeticError
        if "odd" in config:
            return [[x * x + y * y - 1], [float(each) for each in config["odd"]]]
        return [[x * x + y * y - config.get("radius", 1) ** 2], [x, y]]


if __name__ == "__main__":
    web.run_app = partial(web.run_app, host="127.0.0.1")  # serve_models would take all addresses
    sys.stderr = open(os.devnull, "w")  # noqa: SIM115  nobody drains the pipe
    umbridge.serve_models([Circle("circle"), Circle("twin")], int(sys.argv[1]), max_workers=8)
