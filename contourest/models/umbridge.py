"""Models that an UM-Bridge server evaluates."""

import copy
import json
import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from http import HTTPStatus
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
# The statuses with which a server reports its model's error. Any other, such as 429, 502, 503 or
# 504, comes from a proxy or a load balancer, and says nothing about the point.
_MODEL_STATUSES = HTTPStatus.OK, HTTPStatus.BAD_REQUEST, HTTPStatus.INTERNAL_SERVER_ERROR


class _Outage(Exception):
    """The question has not reached the model, or the model's answer has not come back."""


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
        reconnects: how often a lost connection or a proxy's error, such as 503, is tried again,
            after pauses that double from half a second. Then the run ends, whatever `on_error`
            says.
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
        response = requests.post(f"{self.url}/Evaluate", json=question)
        spelling = {"nan": "NaN", "-nan": "NaN", "inf": "Infinity"}
        try:
            text = _NOT_JSON.sub(lambda word: spelling.get(word[0], word[0]), response.text)
            answer = dict(json.loads(text))
        except (TypeError, ValueError):
            answer = {}
        status, error = response.status_code, answer.get("error")
        if status == HTTPStatus.OK and "output" in answer:
            return answer["output"]
        is_gone = isinstance(error, dict) and error.get("type") == "ModelNotFound"
        if error and status in _MODEL_STATUSES and not is_gone:
            raise RuntimeError(f"{self.url} answered with the error {error}")
        if status == HTTPStatus.INTERNAL_SERVER_ERROR:  # the reference server's model has raised
            raise RuntimeError(f"{self.url} answered with an error; see the server's log")
        raise _Outage(f"the answer was {status} {response.reason}, with no values")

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

        cause = ""
        for attempt in range(self._reconnects + 1):
            if attempt:
                time.sleep(min(_FIRST_PAUSE * 2 ** (attempt - 1), _LONGEST_PAUSE))
            try:
                return _within(seconds, function, *arguments)
            except _Outage as outage:
                cause = f": {outage}"
            except exceptions.JSONDecodeError:  # such as a proxy's page, for an opening question
                cause = ": what is there does not answer as an UM-Bridge server"
            except exceptions.RequestException:
                cause = ""
        raise ModelError(
            f"cannot reach the UM-Bridge server at {self.url} "
            f"(attempts: {self._reconnects + 1}){cause}"
        )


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
