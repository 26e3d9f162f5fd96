"""Use a report in headless Chromium at desktop and phone width. It needs selenium, chromium and chromedriver."""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

SCREENS = {"desktop": (1366, 768), "phone": (390, 844)}
LARGEST_MEGABYTES = 15
_QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)
_NAMES = "return [...document.querySelectorAll('#list tbody td:first-child')].map((cell) => cell.textContent)"
_BURDENS = "return list.kept.map((tumour) => tumour.mutations)"


class Browser:
    """A reader at a report."""

    def __init__(self, driver: Any, downloads: Path) -> None:
        self.driver, self.downloads, self.run = driver, downloads, driver.execute_script

    def open(self, report: Path, screen: str = "desktop") -> None:
        width, height = SCREENS[screen]
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.get("about:blank")
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.driver.get(report.resolve().as_uri())

    def find(self, selector: str) -> Any:
        return self.driver.find_element("css selector", selector)

    def find_all(self, selector: str) -> list[Any]:
        return self.driver.find_elements("css selector", selector)

    def button(self, selector: str, text: str) -> Any:
        return self.find(selector).find_element("xpath", f".//*[self::button or self::a][text()='{text}']")

    def filter(self, text: str, table: str = "#list") -> None:
        typing = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.run(typing, self.find(f"{table} input"), text)

    def save(self, control: Any) -> bytes:
        """Click a button or a link, and return the file that the browser saves."""
        control.click()
        for _ in range(500):
            saved = [path for path in self.downloads.iterdir() if path.suffix in (".tsv", ".svg", ".pdf")]
            if saved and (content := saved[0].read_bytes()):
                saved[0].unlink()
                return content
            time.sleep(0.02)
        raise TimeoutError("The page saved nothing.")

    def paste(self) -> str:
        """What the clipboard holds."""
        from selenium.webdriver import Keys

        field = self.run("return document.body.appendChild(document.createElement('textarea'))")
        field.send_keys(Keys.COMMAND if sys.platform == "darwin" else Keys.CONTROL, "v")
        return self.run("arguments[0].remove(); return arguments[0].value", field)


@contextmanager
def start_browser() -> Iterator[Browser]:
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in _QUIET.split():
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:  # Chromium refuses to start its sandbox as root
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with tempfile.TemporaryDirectory() as downloads, webdriver.Chrome(options, service) as driver:
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": downloads})
        yield Browser(driver, Path(downloads))


def _check_list(page: Browser) -> dict[str, bool]:
    from selenium.webdriver import ActionChains, Keys

    run, checks = page.run, {}
    checks["tumours start by falling burden"] = run(_BURDENS) == sorted(run(_BURDENS), reverse=True)
    run("list.box.scrollTop = 500")
    run("arguments[0].click()", page.button("#list", "mutations"))
    checks["a heading sorts, from the top"] = run(_BURDENS) == sorted(run(_BURDENS)) and not run(
        "return list.box.scrollTop"
    )
    known, shown = run("return list.rows.map((tumour) => tumour.name)"), []
    for name in sorted(known, key=lambda name: -sum(not letter.isalnum() for letter in name))[:8]:
        page.filter(name)
        shown.append(page.find("#chosen").get_attribute("textContent") == name and name in run(_NAMES))
    checks["a search shows its own tumour, with its name as text"] = all(shown)
    page.filter("no such tumour")
    checks["a search that finds nothing shows no tumour"] = not page.find("#tumour").is_displayed()
    page.filter("")
    checks["the list is saved whole"] = page.save(page.button("#list", "Save as TSV")).count(b"\n") == len(known) + 1
    run("list.box.scrollLeft = 400")
    offset = "return list.body.rows[0].cells[0].getBoundingClientRect().left - list.box.getBoundingClientRect().left"
    checks["the names stay in view"] = abs(run(offset)) < 1
    run("list.box.scrollLeft = 0; list.headings.querySelector('button').focus()")
    ActionChains(page.driver).send_keys(Keys.TAB, Keys.ARROW_DOWN, Keys.TAB).perform()
    checks["two presses of Tab pass the list"] = run("return !!document.activeElement.closest('#tumour')")
    if page.find("#choice").is_displayed():
        page.find_all("#analysis option")[-1].click()
    page.filter(known[0])
    page.driver.get("about:blank")
    page.driver.back()
    agreed = "return list.name.startsWith(analysis.value) && list.select().length == list.kept.length"
    checks["after Back, the controls and the list agree"] = run(agreed)
    page.filter("")
    return checks


def _check_saving(page: Browser, pictures: Path) -> dict[str, bool]:
    page.run("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    controls, saved = [], []
    for figure in page.find_all("figure"):
        controls.append(figure.find_elements("xpath", ".//*[starts-with(text(), 'Save as')]"))
    for at, (control, *_) in enumerate(filter(None, controls)):
        time.sleep(0.12)  # Chromium drops downloads beyond ten a second
        content = page.save(control)
        is_pdf = content.startswith(b"%PDF")
        saved.append(is_pdf or len(ElementTree.fromstring(content)) > 10)
        if not is_pdf:
            (pictures / f"saved_{at}.svg").write_bytes(content)
    outside = page.run("return [...document.images].filter((image) => !image.closest('figure')).length")
    return {f"all {len(controls)} figures are saved as PDF or SVG": all(controls) and all(saved) and not outside}


def check_report(page: Browser, screen: str, pictures: Path) -> dict[str, bool]:
    """Whether each thing that a reader would try works. It leaves screenshots in `pictures`."""
    run, (width, height) = page.run, SCREENS[screen]
    page.driver.save_screenshot(str(pictures / f"{screen}.png"))
    checks = {"nothing sticks out sideways": run("return document.documentElement.scrollWidth") <= width}
    if screen == "desktop":
        checks["the findings fit one screen"] = run("return findings.getBoundingClientRect().bottom") <= height
    checks["it says that it is no clinical test"] = "no clinical test" in page.find("#findings").text
    checks["every picture is drawn"] = run("return [...document.images].every((image) => image.naturalWidth)")
    cautions = run("return [...document.querySelectorAll('.warning')].map((caution) => caution.textContent)")
    checks["no caution is repeated"] = len(cautions) == len(set(cautions))
    checks["no name became markup"] = len(page.find_all("script")) == 2 and not page.find_all("[onerror], [onload]")
    checks["the tumour has a spectrum"] = len(page.find_all("#types svg g")) >= 78
    for section in ["list", "tumour", *run("return [...document.querySelectorAll('h2')].map((heading) => heading.id)")]:
        run("document.getElementById(arguments[0]).scrollIntoView()", section)
        page.driver.save_screenshot(str(pictures / f"{screen}_{section}.png"))
    if page.find("#list").is_displayed():
        checks |= _check_list(page)
    checks |= _check_saving(page, pictures)
    page.find("#copy").click()
    checks["the methods are copied"] = "ppfcore" in page.paste()
    checks["nothing was fetched"] = not run("return performance.getEntriesByType('resource').length")
    checks["the console is empty"] = not (messages := page.driver.get_log("browser"))
    print(*messages, sep="\n", end="")
    return checks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path)
    parser.add_argument("pictures", type=Path, help="a folder")
    options, failed = parser.parse_args(), 0
    options.pictures.mkdir(parents=True, exist_ok=True)
    megabytes = options.report.stat().st_size / 1e6
    with start_browser() as page:
        for screen in SCREENS:
            began = time.perf_counter()
            page.open(options.report, screen)
            print(f"{screen}: {megabytes:.1f} MB open in {time.perf_counter() - began:.1f} s")
            checks = check_report(page, screen, options.pictures)
            checks[f"it is under {LARGEST_MEGABYTES} MB"] = megabytes < LARGEST_MEGABYTES
            failed += sum(not passed for passed in checks.values())
            print("\n".join(f"  {'ok' if passed else 'FAILED'}: {name}" for name, passed in checks.items()))
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
