"""Drives headless Chromium through its DevTools protocol, over a pipe."""

import base64
import json
import os
import pathlib
import select
import shutil
import subprocess
import tempfile

PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 120  # seconds

# No name resolves, so neither the browser nor a page can reach another machine. The sandbox needs
# rights that containers lack.
FLAGS = """--headless --remote-debugging-pipe --no-sandbox --no-zygote --disable-gpu --no-first-run
--disable-dev-shm-usage --disable-extensions --disable-background-networking --no-proxy-server
--disable-component-update --hide-scrollbars""".split() + ["--host-resolver-rules=MAP * ~NOTFOUND"]


class Browser:
    """One tab. `errors` and `requests` are those of the page that was opened last."""

    def __init__(self):
        self.profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        commands, self.outgoing = os.pipe()
        self.incoming, answers = os.pipe()
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", PROGRAM, *FLAGS,
             f"--user-data-dir={self.profile.name}"],
            stdin=commands, stdout=answers, stderr=subprocess.DEVNULL)
        os.close(commands)
        os.close(answers)
        self.unread, self.serial, self.session = bytearray(), 0, None
        self.errors, self.requests, self.events = [], [], []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in "Page", "Runtime", "Log", "Network":
            self.call(f"{domain}.enable")

    def close(self):
        os.close(self.outgoing)  # which asks it to quit
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
        os.close(self.incoming)
        self.profile.cleanup()

    def receive(self):
        while 0 not in self.unread:
            ready = select.select([self.incoming], [], [], PATIENCE)[0]
            piece = ready and os.read(self.incoming, 1 << 20)
            if not piece:
                raise RuntimeError("Chromium stopped answering")
            self.unread += piece
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        event, details = message.get("method"), message.get("params")
        if event in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded",
                     "Page.javascriptDialogOpening"):
            self.errors.append(details)
        elif event == "Network.requestWillBeSent":
            self.requests.append(details["request"]["url"])
        self.events.append((event, details))
        return message

    def call(self, method, **parameters):
        self.serial += 1
        command = {"id": self.serial, "method": method, "params": parameters}
        if self.session:
            command["sessionId"] = self.session
        os.write(self.outgoing, json.dumps(command).encode() + b"\0")
        while (answer := self.receive()).get("id") != self.serial:
            pass
        if "error" in answer:
            raise RuntimeError(f"{method}: {answer['error']}")
        return answer["result"]

    def wait_for(self, event, **wanted):
        while not any(name == event and wanted.items() <= details.items()
                      for name, details in self.events):
            self.receive()
        self.events.clear()

    def open(self, path, width=1200, height=900):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=False)
        self.errors, self.requests, self.events = [], [], []
        self.call("Page.navigate", url=pathlib.Path(path).resolve(strict=True).as_uri())
        self.wait_for("Page.loadEventFired")

    def value(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True,
                           awaitPromise=True)
        if "exceptionDetails" in answer:
            raise RuntimeError(f"{script}: {answer['result'].get('description')}")
        return answer["result"].get("value")

    def texts(self, selector):
        return self.value(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")

    def settle(self):
        """Waits until what has changed is on the screen."""
        self.value("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def hover(self, selector, across=0.5, down=0.5):
        """Moves the mouse to a place in the element, and returns that place."""
        x, y = self.value(f"""{{
            const element = document.querySelector({json.dumps(selector)});
            element.scrollIntoView({{block: 'center'}});
            const box = element.getBoundingClientRect();
            [box.left + {across} * box.width, box.top + {down} * box.height] }}""")
        self.settle()
        self.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
        return x, y

    def click(self, selector):
        x, y = self.hover(selector)
        for action in "mousePressed", "mouseReleased":
            self.call("Input.dispatchMouseEvent", type=action, x=x, y=y, button="left", clickCount=1)

    def type(self, selector, text):
        self.click(selector)
        self.call("Input.insertText", text=text)

    def download(self, selector, folder):
        """Clicks, and returns the file that this saves in an empty folder."""
        self.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        self.click(selector)
        self.wait_for("Page.downloadProgress", state="completed")
        return next(pathlib.Path(folder).iterdir())

    def screenshot(self, top, width, height, left=0):
        clip = {"x": left, "y": top, "width": width, "height": height, "scale": 1}
        return base64.b64decode(
            self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)["data"])

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])
