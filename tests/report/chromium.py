"""A headless Chromium, driven through a pipe by the DevTools protocol."""

import base64
import io
import json
import os
import select
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from cli.running import PATIENCE_SECONDS, wait_for
from PIL import Image

PROGRAM = sys.platform != "win32" and (shutil.which("chromium") or shutil.which("google-chrome"))
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
]
# Chromium takes its commands from descriptor 3, and answers on 4.
ON_DESCRIPTORS = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh"]


@contextmanager
def chromium(profile):
    flags = [*FLAGS, f"--user-data-dir={profile}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")  # It does not start as root otherwise.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*ON_DESCRIPTORS, PROGRAM, *flags], **pipes) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


def _decoded(text):
    return np.array(Image.open(io.BytesIO(base64.b64decode(text))))


class Tab:
    def __init__(self, process):
        self._process, self._unread, self._address = process, b"", {"id": 0}
        target = self.send("Target.createTarget", url="about:blank")
        self._address |= self.send("Target.attachToTarget", flatten=True, **target)

    def send(self, method, **params):
        self._address["id"] += 1
        command = self._address | {"method": method, "params": params}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        while (answer := self._receive()).get("id") != command["id"]:
            pass
        if "navigated" in answer.get("error", {}).get("message", ""):  # The page was just left.
            return self.send(method, **params)
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE_SECONDS)[0]
            more = self._process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def value(self, script):
        answer = self.send(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def visit(self, path, *, phone=False):
        width, height = (360, 740) if phone else (1280, 900)
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": phone}
        self.send("Emulation.setDeviceMetricsOverride", **screen)
        self.send("Emulation.setTouchEmulationEnabled", enabled=phone)
        self.send("Page.navigate", url="about:blank")
        self.send("Page.navigate", url=path if isinstance(path, str) else path.as_uri())
        wait_for(lambda: self.value("document.title && document.readyState") == "complete")
        self.wait()

    def wait(self):
        """Until a viewer, if there is one, has got and painted all that it shows."""
        states = "[document.body, document.querySelector('#viewer')].map((e) => e?.dataset.state)"
        self.settle()
        if self.value("Boolean(document.querySelector('#viewer'))"):
            wait_for(lambda: self.value(states) == ["done", "done"])
        self.settle()

    def set(self, selector, value):
        """Change a control as a user does, and wait for the page to follow."""
        field = "checked" if isinstance(value, bool) else "value"
        self.value(
            f"Object.assign(document.querySelector({selector!r}), {json.dumps({field: value})})"
            ".dispatchEvent(new Event('input'))"
        )
        self.wait()

    def text(self, selector):
        return self.value(f"document.querySelector({selector!r}).textContent")

    def pixels(self, selector):
        """The RGBA of the last canvas that is shown there."""
        url = self.value(
            f"[...document.querySelectorAll('{selector} canvas:not([hidden])')].at(-1).toDataURL()"
        )
        return _decoded(url.partition(",")[2])

    def screenshot(self, *, whole=False):
        return _decoded(self.send("Page.captureScreenshot", captureBeyondViewport=whole)["data"])

    def point_at(self, x, y):
        """Move the mouse to the middle of a pixel of the picture, and return the values there."""
        box, width = (
            self.box("#after .sheet"),
            self.value("document.querySelector('.sheet').offsetWidth"),
        )
        scale = box["width"] / width
        place = {"x": box["x"] + (x + 0.5) * scale, "y": box["y"] + (y + 0.5) * scale}
        self.send("Input.dispatchMouseEvent", type="mouseMoved", **place)
        return self.text("#values")

    def settle(self):
        self.value(
            "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )

    def box(self, selector):
        return self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def click(self, selector):
        self.value(f"document.querySelector({selector!r}).click()")

    def swipe(self, *fingers):
        """Each finger goes from (x, y) by (dx, dy), and rests before it lifts."""
        for share in (0, 0.25, 0.5, 0.75, 1):
            points = [
                {"id": number, "x": x + share * dx, "y": y + share * dy}
                for number, (x, y, dx, dy) in enumerate(fingers)
            ]
            kind = "touchMove" if share else "touchStart"
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=points)
            self.settle()
        time.sleep(0.1)
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.settle()
