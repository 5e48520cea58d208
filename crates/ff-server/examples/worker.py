"""A FlowFabric worker in Python's standard library alone, with durable steps and a signal.

    ff-server &
    python3 worker.py &
    curl localhost:9090/v1/executions -d '{"kind": "refund", "lane": "refunds", "payload": {"prices": [250, 1000]}}'

It prints a link. Open it, or POST `{"payload": false}` to it to refuse. Kill the worker at any point and start it
again: finished steps do not run twice. FF_URL and FF_TOKEN name another server and its token.
"""

import http.client
import json
import os
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Callable
from typing import Any

SERVER = os.environ.get("FF_URL", "http://127.0.0.1:9090").rstrip("/")
HEADERS = {"Content-Type": "application/json"}
if os.environ.get("FF_TOKEN"):
    HEADERS["Authorization"] = f"Bearer {os.environ['FF_TOKEN']}"
LEASE_MS = 30_000
DAY_MS = 86_400_000


class Refused(Exception):
    """The server has answered, and asking again would not help."""


class Suspended(BaseException):
    """The lease is given up until a signal comes. It is no `Exception`, so that a handler cannot swallow it."""


def call(path: str, body: dict[str, Any] | None = None) -> Any:
    """A GET, or a POST of `body`. It is repeated through outages, which is safe for every call made here."""
    data = None if body is None else json.dumps(body).encode()
    while True:
        try:
            with urllib.request.urlopen(urllib.request.Request(f"{SERVER}/v1/{path}", data, HEADERS), timeout=60) as ok:
                return json.load(ok)
        except urllib.error.HTTPError as error:
            # Only the server's own refusal is final. A proxy's page says nothing about the call.
            text = error.read().decode(errors="replace")
            if error.code < 500 and '"retryable":false' in text:
                raise Refused(text) from None
            print(f"{SERVER} answered {error.code}", file=sys.stderr)
        except (OSError, ValueError, http.client.HTTPException) as error:
            print(f"cannot reach {SERVER}: {error}", file=sys.stderr)
        time.sleep(1)


class Task:
    """One run of a handler. After a crash, a retry or a signal the handler runs again from the top."""

    def __init__(self, claimed: dict[str, Any]) -> None:
        self.handle = claimed["handle"]
        stored = call(f"executions/{claimed['id']}/steps")["items"] if claimed["steps"] else []
        self.steps = {step["name"]: step.get("result") for step in stored}

    def send(self, action: str, **fields: Any) -> Any:
        return call(f"tasks/{action}", {"handle": self.handle, **fields})

    def step(self, name: str, work: Callable[[], Any]) -> Any:
        """Runs `work` and stores its result, unless an earlier run has."""
        if name not in self.steps:
            self.steps[name] = work()
            self.send("steps", name=name, result=self.steps[name])
        return self.steps[name]

    def signal_link(self, key: str) -> str:
        return f"{SERVER}/v1/signals/{self.send('waitpoints', key=key)['token']}"

    def wait_for_signal(self, key: str, timeout_ms: int) -> Any:
        """The signal's payload. Until there is one, the execution waits in the store and holds no worker."""
        wait = self.send("suspend", waitpoint=key, timeout_ms=timeout_ms)
        if wait["outcome"] == "suspended":
            raise Suspended
        return wait["signals"][0].get("payload") if wait["signals"] else None

    def renew_until(self, ended: threading.Event) -> None:
        try:
            while not ended.wait(LEASE_MS / 3_000):
                self.send("renew")
        except Refused:
            pass  # The lease is lost, and the handler's next write is refused too.


def run(claimed: dict[str, Any], handler: Callable[[Task, Any], Any]) -> None:
    task, ended = Task(claimed), threading.Event()
    threading.Thread(target=task.renew_until, args=[ended], daemon=True).start()
    try:
        task.send("complete", result=handler(task, claimed.get("payload")))
    except Suspended:
        pass
    except Exception as error:  # noqa: BLE001 - whatever a handler raises fails its attempt
        task.send("fail", error=repr(error))
    finally:
        ended.set()


def work(lane: str, handlers: dict[str, Callable[[Task, Any], Any]]) -> None:
    claim = {"lane": lane, "worker": f"python-{uuid.uuid4()}", "kinds": list(handlers), "lease_ms": LEASE_MS}
    while True:
        for claimed in call("claims", {**claim, "wait_ms": 30_000})["items"]:
            try:
                run(claimed, handlers[claimed["kind"]])
            except Refused as refusal:
                print(f"gave {claimed['id']} up: {refusal}", file=sys.stderr)


def quote(order: dict[str, Any]) -> int:
    cents: int = sum(order["prices"])
    print(f"Quoted {cents} cents", flush=True)
    return cents


def refund(task: Task, order: dict[str, Any]) -> dict[str, int]:
    cents = task.step("quote", lambda: quote(order))
    task.step("ask", lambda: print(f"Approve at {task.signal_link('approval')}", flush=True))
    if task.wait_for_signal("approval", timeout_ms=2 * DAY_MS) is False:
        return {"refunded": 0}
    task.step("pay", lambda: print(f"Paid {cents} cents", flush=True))
    return {"refunded": cents}


if __name__ == "__main__":
    work("refunds", {"refund": refund})
