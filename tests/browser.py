"""A headless Chromium without a network, and a user's moves on the linked views."""

import os
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.support.select import Select

BROWSER = shutil.which("chromium")
DRIVER = shutil.which("chromedriver")

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1280,960",
]

#: Defines, for a script, the model and the view that have a name.
NAMED = """
const model = (name) => Bokeh.documents[0].get_model_by_name(name);
const view = (name) => Bokeh.index.get_one(model(name));
"""


@contextmanager
def chromium():
    """Start the browser, offline."""
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


class Page:
    """A saved page of linked views, opened and drawn."""

    def __init__(self, driver, path):
        self.driver = driver
        driver.get(path.as_uri())
        self.wait("window.Bokeh?.index?.roots.length && model('clusters').text")
        self.opened = self.settle()

    def run(self, script, *arguments):
        return self.driver.execute_script(NAMED + script, *arguments)

    def settle(self):
        """Wait until the views are painted, and return the page's clock in seconds."""
        return self.run("""
            const frame = () => new Promise(requestAnimationFrame);
            return (async () => {
                await frame();
                await Promise.all([...Bokeh.index.all_views()].map((v) => v.ready));
                await frame();
                return performance.now() / 1000;
            })();""")

    def text(self, name):
        """Return the lines of a text, as the browser shows them."""
        script = "return view(arguments[0]).markup_el.innerText"
        return self.run(script, name).splitlines()

    def wait(self, condition):
        """Wait until a condition holds. The page polls, which costs the least."""
        self.run(f"""
            return (async () => {{
                while (!({condition})) await new Promise((go) => setTimeout(go, 10));
            }})();""")

    def ids(self):
        return self.run("return view('ids').input_el.value").splitlines()

    def column(self, source, name):
        script = "return Array.from(model(arguments[0]).data[arguments[1]])"
        return self.run(script, source, name)

    def pixel(self, plot, x, y):
        """Return the pixel of the window at a place in a plot."""
        script = """
            const [plot, x, y] = [view(arguments[0]), arguments[1], arguments[2]];
            const {left, top} = plot.canvas_view.el.getBoundingClientRect();
            const {x_scale, y_scale} = plot.frame;
            return [left + x_scale.compute(x), top + y_scale.compute(y)];"""
        return self.run(script, plot, float(x), float(y))

    def mouse(self, kind, pixel, held=False, shift=False):
        event = {"type": f"mouse{kind}", "x": pixel[0], "y": pixel[1]}
        if held or kind != "Moved":
            event |= {"button": "left", "clickCount": int(kind != "Moved")}
        event |= {"buttons": int(held or kind == "Pressed"), "modifiers": 8 * shift}
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def point(self, pixel):
        self.mouse("Moved", pixel)
        self.settle()

    def drag(self, *pixels, shift=False):
        """Press at the first pixel and let go at the last; one alone is a click."""
        self.point(pixels[0])
        self.mouse("Pressed", pixels[0], shift=shift)
        for pixel in pixels[1:]:
            self.mouse("Moved", pixel, held=True, shift=shift)
        self.mouse("Released", pixels[-1], shift=shift)
        self.settle()

    def choose(self, name, entry):
        menu = self.run("return view(arguments[0]).input_el", name)
        Select(menu).select_by_visible_text(entry)
        self.settle()

    def tick(self, name):
        script = "return view(arguments[0]).shadow_el.querySelector('input')"
        self.run(script, name).click()
        self.settle()

    def pictures(self):
        """Return what each view has painted over its lowest layer."""
        script = "return view(arguments[0]).canvas_view.overlays.canvas.toDataURL()"
        return [
            self.run(script, n) for n in ("cluster map", "scatterplot", "shade map")
        ]
