"""An UM-Bridge server behind a proxy, on loopback: the proxy's errors are no point's failures."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import contourest as ce

pytest.importorskip("umbridge")

ANSWERS = {
    "/Info": {"protocolVersion": 1.0, "models": ["line"]},
    "/ModelInfo": {"support": {"Evaluate": True}},
    "/InputSizes": {"inputSizes": [1]},
    "/OutputSizes": {"outputSizes": [1]},
}
PAGE = "<html><body>Come back later</body></html>"
OUTAGES = [(status, PAGE) for status in (502, 503, 504, 429, 408, 404, 403, 524, 200)] + [
    (503, '{"error": "no healthy upstream"}'),
    (200, '{"output": [[0.'),
    (400, '{"error": {"type": "ModelNotFound", "message": ""}}'),
]


class Proxy(BaseHTTPRequestHandler):
    def do_POST(self):
        question = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
        status, text = 200, json.dumps(ANSWERS.get(self.path) or {"output": question["input"]})
        if waiting := self.server.faults.get(self.path):
            status, text = waiting.pop()
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST

    def log_message(self, *words):
        pass


@pytest.fixture
def run(monkeypatch):
    """A function that makes a run while the proxy first gives these answers for a path."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("contourest.models.umbridge._FIRST_PAUSE", 0.0)

    def with_faults(faults, path="/Evaluate"):
        server.faults = {path: faults}
        model = ce.UMBridge(f"http://127.0.0.1:{server.server_port}", "line")
        return ce.estimate(model, [(-1, 1)], budget=2, on_error="outside", engine="lattice")

    with HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield with_faults
        server.shutdown()


@pytest.mark.parametrize("outage", OUTAGES, ids=str)
def test_an_outage_is_tried_again_and_then_ends_the_run(run, outage):
    result = run([outage] * 3)
    assert not len(result.failures) and (result.values == result.points[:, 0]).all()
    with pytest.raises(ce.ContourestError, match=rf"cannot reach .*attempts: 4.* {outage[0]}"):
        run([outage] * 4)


@pytest.mark.parametrize("path", ANSWERS)
def test_an_opening_question_is_tried_again(run, path):
    assert run([(503, PAGE)] * 2, path).work == 2


@pytest.mark.parametrize(
    "error", [(500, "500 Internal Server Error"), (400, '{"error": {"type": "InvalidInput"}}')]
)
def test_the_models_own_error_fails_its_point(run, error):
    assert len(run([error]).failures) == 1
