"""`ppf init` and `ppf run` on synthetic tumours, against a mirror on loopback with a miniature of each source."""

import argparse
import os
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from benchmarks.generated import require_unused
from benchmarks.miniature import HOSTILE, Miniature


@contextmanager
def mirror(folder: Path, asked: list[str]) -> Iterator[str]:
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_: object) -> None:
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new one")
    parser.add_argument("--assembly", choices=["GRCh37", "GRCh38"], default="GRCh38")
    parser.add_argument("--tumours", type=int, default=20)
    parser.add_argument("--ppf", default="ppf", help="the command to try, such as one installed from the wheel")
    options = parser.parse_args()
    require_unused(options.folder)
    folder, miniature = options.folder.resolve(), Miniature(options.assembly)
    miniature.write_sources(folder / "mirror")
    miniature.write_tumours(folder, [*HOSTILE, *(f"T{number}" for number in range(len(HOSTILE), options.tumours))])
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment |= {"PPF_CACHE_DIR": str(folder / "cache"), "no_proxy": "127.0.0.1"}
    with mirror(folder / "mirror", []) as url:
        for words in (
            f"init --mutations calls/ --copy-number segments/ --tissue breast --mirror {url}",
            "run study.yaml",
        ):
            subprocess.run([options.ppf, *words.split()], cwd=folder, env=environment, check=True)


if __name__ == "__main__":
    main()
