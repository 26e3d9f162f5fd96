"""Downloads, against a server on loopback that misbehaves as real ones do."""

import gzip
import hashlib
import re
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest

from ppfcore import InputError, InputWarning
from ppfcore.cli import main
from ppfcore.reading.genome.reference import Layout
from ppfcore.study.downloads import fetching, sources
from ppfcore.study.schema.keys import Downloads, File
from tests.toy import assert_same_model_input, ppf

CONTENT = b"".join(b"chr1\t%d\t%d\n" % (start, start + 1) for start in range(20_000))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        server.requests.append((name, self.headers["Range"]))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header(*fault[1:])
            return self.end_headers()
        if name not in server.files or isinstance(fault, int):
            return self.send_error(fault or 404)
        content = server.files[name]
        tag = f'"{hashlib.md5(content).hexdigest()}"'
        ranged = self.headers["Range"] and fault != "ignore range" and self.headers["If-Range"] in (None, tag)
        first = int(re.search(r"\d+", self.headers["Range"])[0]) if ranged else 0
        self.send_response(206 if ranged else 200)
        self.send_header("ETag", tag)
        if name in server.encoded:
            self.send_header("Content-Encoding", "gzip")
        if ranged:
            self.send_header("Content-Range", f"bytes {first}-{len(content) - 1}/{len(content)}")
        if fault != "cut unannounced":
            self.send_header("Content-Length", str(len(content) - first))
        self.end_headers()
        last = first + len(content) // 3 if fault in ("cut", "cut unannounced") else None
        with suppress(ConnectionError):  # a probe hangs up after its first bytes
            self.wfile.write(content[first:last])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(fetching, "FIRST_WAIT_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.files, running.faults, running.requests = {"a.bed": CONTENT}, {}, []
        running.encoded = set()
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def fetch(server, folder, name="a.bed", layout=None, mirror=None, **keys):
    fetching.fetch(
        File(**{"path": folder / name, "url": f"{server.url}/{name}"} | keys),
        Downloads(attempts=3, mirror=mirror),
        layout,
    )
    return (folder / name).read_bytes()


def test_cut_connections_resume(server, tmp_path):
    server.faults["a.bed"] = ["cut", 503, "cut"]
    assert fetch(server, tmp_path, md5=hashlib.md5(CONTENT).hexdigest()) == CONTENT
    third = len(CONTENT) // 3
    assert [asked for _, asked in server.requests] == [
        None,
        f"bytes={third}-",
        f"bytes={third}-",
        f"bytes={2 * third}-",
    ]


def test_a_server_that_ignores_range(server, tmp_path):
    server.faults["a.bed"] = ["cut", "ignore range"]
    assert fetch(server, tmp_path) == CONTENT


@pytest.mark.parametrize("later", [CONTENT, CONTENT.replace(b"chr1", b"chr2")], ids=["same file", "changed file"])
def test_a_later_run_resumes_only_the_same_file(server, tmp_path, later):
    server.faults["a.bed"] = ["cut", 503, 503, 503]
    with pytest.raises(InputError, match=r"a\.bed: could not be downloaded.*503.*put the file at"):
        fetch(server, tmp_path)
    assert not (tmp_path / "a.bed").exists()
    server.files["a.bed"] = later
    assert fetch(server, tmp_path) == later
    assert server.requests[-1][1] is not None


def test_404_is_final_but_fallbacks_and_mirrors_are_used(server, tmp_path):
    with pytest.raises(InputError, match="answered 404"):
        fetch(server, tmp_path, "b.bed")
    assert len(server.requests) == 1
    assert fetch(server, tmp_path, "b.bed", fallback_urls=[f"{server.url}/a.bed"]) == CONTENT
    server.files["mirror/c.bed"], server.requests = CONTENT, []
    assert fetch(server, tmp_path, "c.bed", mirror=f"{server.url}/mirror/") == CONTENT
    assert server.requests == [("mirror/c.bed", None)]


def test_a_second_host_is_the_last_resort(server, tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        first = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=r"the connection failed \(Connection refused\), 3 times"):
            fetch(server, tmp_path, url=f"http://{first}/a.bed")
        monkeypatch.setitem(fetching.SECOND_HOSTS, first, server.url.removeprefix("http://"))
        assert fetch(server, tmp_path, url=f"http://{first}/a.bed", fallback_urls=[f"{server.url}/gone"]) == CONTENT
    assert [name for name, _ in server.requests] == ["gone", "a.bed"]
    [address] = sources.addresses("GRCh38", "sequence")
    assert fetching._on_second_host(address) == address.replace("hgdownload.", "hgdownload2.") != address


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_a_tls_failure_is_named_at_once_and_a_bundle_mends_it(server, tmp_path, monkeypatch):
    words = (
        "req -x509 -newkey rsa:2048 -nodes -keyout key -out own.pem -subj /CN=own -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(tmp_path / "own.pem", tmp_path / "key")
    waits = []
    monkeypatch.setattr(fetching, "time", SimpleNamespace(sleep=waits.append))
    with pytest.raises(InputError, match=r"TLS connection was refused: (WRONG_VERSION_NUMBER|RECORD_LAYER_FAILURE)"):
        fetch(server, tmp_path, url=server.url.replace("http:", "https:") + "/a.bed")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        secure.files, secure.faults, secure.requests, secure.encoded = server.files, {"a.bed": ["cut"]}, [], set()
        threading.Thread(target=secure.serve_forever, args=(0.01,), daemon=True).start()
        url = f"https://127.0.0.1:{secure.server_port}/a.bed"
        try:
            with pytest.raises(InputError, match=r"TLS connection was refused: self.signed.*REQUESTS_CA_BUNDLE"):
                fetch(server, tmp_path, url=url)
            assert waits == []
            monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "own.pem"))
            assert fetch(server, tmp_path, url=url) == CONTENT
        finally:
            secure.shutdown()


def test_a_proxy_is_used(server, tmp_path, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url)
    server.files = {f"{server.url}/a.bed": CONTENT}  # only a proxy is asked for the whole address
    assert fetch(server, tmp_path) == CONTENT


def test_retry_after_is_honoured(server, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(fetching, "time", SimpleNamespace(sleep=waits.append, time=lambda: 1000))
    server.faults["a.bed"] = [(429, "Retry-After", "90"), (503, "Retry-After", formatdate(1300, usegmt=True))]
    assert fetch(server, tmp_path) == CONTENT
    assert waits == [90, 300]
    server.faults["b.bed"] = [(503, "Retry-After", "86400")]
    with pytest.raises(InputError, match=r"asks for a wait of 24\.0 hours"):
        fetch(server, tmp_path, "b.bed")


def test_a_fallback_leaves_the_partial_file(server, tmp_path):
    server.files["page"], server.faults["a.bed"] = b"<html>Sign in</html>", ["cut", 404]
    with pytest.raises(InputError, match="a web page"):
        fetch(server, tmp_path, fallback_urls=[f"{server.url}/page"])
    assert fetch(server, tmp_path, fallback_urls=[f"{server.url}/page"]) == CONTENT
    assert server.requests[-1] == ("a.bed", f"bytes={len(CONTENT) // 3}-")
    assert not list(tmp_path.glob("*part*"))


@pytest.mark.parametrize(("size", "requests"), [(len(CONTENT), 2), (5, 3)], ids=["whole", "changed"])
def test_a_partial_file_that_gets_416(server, tmp_path, size, requests):
    fetching._transfer(f"{server.url}/a.bed", tmp_path / ".a.bed.part", 1)
    server.faults["a.bed"] = [(416, "Content-Range", f"bytes */{size}")]
    assert fetch(server, tmp_path) == CONTENT
    assert len(server.requests) == requests


def test_content_encoding_is_undone_but_a_gz_file_stays_one(server, tmp_path):
    packed = gzip.compress(CONTENT)
    server.files = {"a.bed": packed, "labelled.gz": packed, "twice.gz": gzip.compress(packed)}
    server.encoded, server.faults["a.bed"] = set(server.files), ["cut"]
    assert fetch(server, tmp_path, md5=hashlib.md5(CONTENT).hexdigest()) == CONTENT
    assert fetch(server, tmp_path, "labelled.gz") == fetch(server, tmp_path, "twice.gz") == packed


def test_a_bigwig_from_before_version_4(server, toy):
    content = (toy.folder / "signal.bw").read_bytes()
    old = content[:4] + b"\3\0" + content[6:-4]
    server.files = {"old.bw": old, "cut.bw": old[:-9]}
    assert fetch(server, toy.folder, "old.bw") == old
    assert_same_model_input(toy.cohort(), toy.cohort(covariates={"signal": "old.bw"}))
    with pytest.raises(InputError, match="cut short"):
        fetch(server, toy.folder, "cut.bw")


def test_bad_content_never_appears(server, toy):
    folder = toy.folder / "downloads"
    server.files |= {"page.bw": b"<html>Sign in</html>", "a.gz": gzip.compress(CONTENT)} | dict.fromkeys(
        ("cut.bw", "other.bw"), (toy.folder / "signal.bw").read_bytes()
    )
    server.faults = {name: ["cut unannounced"] for name in ("a.gz", "cut.bw")}
    for name, keys, message in (
        ("page.bw", {}, "a web page"),
        ("a.gz", {}, "cut short"),
        ("cut.bw", {}, "cut short"),
        ("other.bw", {"layout": Layout(("chr1",), (249_250_621,), "GRCh37")}, "249,250,621 in the study"),
        ("a.bed", {"md5": "0" * 32}, "its md5 is"),
    ):
        with pytest.raises(InputError, match=f"{name}: could not be downloaded.*{message}"):
            fetch(server, folder, name, **keys)
        assert not (folder / name).exists()
    assert fetch(server, folder, "a.gz", md5_unzipped=hashlib.md5(CONTENT).hexdigest())
    with pytest.warns(InputWarning, match="bytes is"):
        assert fetch(server, folder, bytes=5, checksum="warn") == CONTENT


def test_the_rules_fetch_record_and_leave_users_files_alone(server, toy):
    server.files = {name: (toy.folder / name).read_bytes() for name in ("genome.fa", "signal.bw", "calls.tsv")}
    server.faults = {"signal.bw": ["cut", None, "cut", "ignore range"], "calls.tsv": [503, 503]}
    toy.table("results/toy/downloads/segments.tsv", toy.segments)
    urls = {name: f"{server.url}/{name}" for name in (*server.files, "segments.tsv")}
    study = toy.study(
        {"sequence": urls["genome.fa"]},
        {"signal": urls["signal.bw"]},
        mutations=urls["calls.tsv"],
        copy_number=urls["segments.tsv"],
    )
    assert ppf("run", study, "--", "--dry-run", cwd=toy.folder).returncode == 0
    assert not server.requests
    run = ppf("run", study, "--cores", 2, "--", "results/toy/downloads.tsv", cwd=toy.folder)
    assert run.returncode == 0, run.stdout
    record = pd.read_csv(toy.folder / "results/toy/downloads.tsv", sep="\t", index_col="file")
    for name, content in server.files.items():
        assert list(record.loc[name, ["url", "bytes", "sha256"]]) == [
            urls[name],
            len(content),
            hashlib.sha256(content).hexdigest(),
        ]
    assert "by the user" in record.at["segments.tsv", "url"]
    assert "segments.tsv" not in dict(server.requests)


def test_every_bad_address_is_named_before_any_job_and_the_rest_are_fetched(server, toy):
    toy.write_signal("other.bw", {"chr1": toy.signal["chr1"]}, {"chr1": 248_956_422})
    server.files |= {name: (toy.folder / name).read_bytes() for name in ("signal.bw", "other.bw")}
    server.files["page.bw"] = b"<html>Sign in</html>"
    tracks = {name: f"{server.url}/{name}.bw" for name in ("page", "other", "signal")}
    run = ppf("run", toy.study(covariates=tracks, mutations=f"{server.url}/gone.tsv"), cwd=toy.folder)
    assert run.returncode == 1
    expected = "page.bw: .*a web page.*other.bw: chr1 has 248,956,422 .*gone.tsv: could not be downloaded.*404"
    assert re.search(f"{expected}.* free.*3 of 4 downloads failed", run.stdout, re.DOTALL), run.stdout
    assert "Traceback" not in run.stdout
    assert [name for name, asked in server.requests if not asked] == ["signal.bw"]
    assert (toy.folder / "results/toy/downloads/signal.bw").read_bytes() == server.files["signal.bw"]
    assert not (toy.folder / "results/toy/logs").exists()


def test_downloads_go_first_and_one_that_fails_later_does_not_stop_the_rest(server, toy):
    server.files |= dict.fromkeys(("b.bed", "c.bed"), CONTENT)
    server.faults = {"a.bed": [None, 404], "b.bed": [None, 404]}
    masks = [f"{server.url}/{name}" for name in server.files]
    study = toy.study(covariates={"masks": masks})
    run = ppf("run", study, "--cores", 1, "--", "--until", "bin_track", cwd=toy.folder)
    assert (run.returncode, run.stdout.count("could not be downloaded")) == (1, 2), run.stdout
    assert run.stdout.rindex("could not be downloaded") < run.stdout.index("Cohorts: ")
    assert (toy.folder / "results/toy/downloads/c.bed").read_bytes() == CONTENT


def test_check_asks_the_servers_only_on_request(server, toy, capsys, monkeypatch):
    toy.write_signal("other.bw", {"chr1": toy.signal["chr1"]}, {"chr1": 248_956_422})
    content = (toy.folder / "other.bw").read_bytes()
    # As some programs write it, with the chromosomes after the data.
    names, end = int.from_bytes(content[8:16], "little"), len(content) + 500_000
    late = (content[:8] + end.to_bytes(8, "little") + content[16:]).ljust(end, b"\0") + content[names:]
    server.files |= {"genome.fa": b">chr1\nACGT\n", "late.bw": late, "lifted.bw": content, "busy.bed": CONTENT}
    server.faults["busy.bed"] = [503]
    tracks = {name: f"{server.url}/{name}" for name in ("late.bw", "busy.bed")}
    tracks["lifted"] = {"url": f"{server.url}/lifted.bw", "liftover": f"{server.url}/a.bed"}
    tracks["moved"] = {"url": f"{server.url}/gone.bed", "fallback_urls": f"{server.url}/a.bed"}
    study = toy.study({"sequence": f"{server.url}/genome.fa", "assembly": "GRCh37"}, tracks)
    words = ["check", str(study), "--results", str(toy.folder / "results")]
    assert (main(words), server.requests) == (0, [])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    assert main([*words, "--downloads"]) == 1
    said = capsys.readouterr().out
    full, other = re.findall("PROBLEM: (.*)", said)
    assert full.startswith("The servers will send under 1 MB and more for 1 of unknown size, and the disk has under")
    assert other.startswith("late.bw: this is on GRCh38, but the study is on GRCh37.")
    assert re.search("busy.bed: the server answered 503. It will be tried again.*gone.bed: .*a.bed is used", said, re.S)
    assert all(asked for _, asked in server.requests)
    assert not (toy.folder / "results").exists()


@pytest.mark.parametrize("has_cache", [False, True])
def test_a_new_address_for_a_name_is_fetched_but_a_users_file_is_kept(server, tmp_path, has_cache):
    server.files["new/a.bed"] = CONTENT[:500]
    settings = Downloads(cache=tmp_path / "cache" if has_cache else None)
    for name in ("a.bed", "new/a.bed", "new/a.bed"):
        fetching.fetch(File(path=tmp_path / "a.bed", url=f"{server.url}/{name}"), settings)
        assert (tmp_path / "a.bed").read_bytes() == server.files[name]
    assert (len(server.requests), (tmp_path / "outdated/a.bed").read_bytes()) == (2, CONTENT)
    (tmp_path / "a.bed").unlink()
    (tmp_path / "a.bed").write_text("mine")
    fetching.fetch(File(path=tmp_path / "a.bed", url=f"{server.url}/a.bed"), settings)
    assert (tmp_path / "a.bed").read_text() == "mine"


def test_a_dry_run_of_the_paper_plans_everything_and_asks_no_server(server, tmp_path):
    run = ppf("run", "paper", "--", "--dry-run", "--quiet", "rules", "--config", f"mirror={server.url}", cwd=tmp_path)
    jobs = dict(re.findall(r"^(\w+) +(\d+)$", run.stdout, re.MULTILINE))
    assert [jobs[rule] for rule in ("download", "paper_figure", "paper_table")] == ["113", "16", "8"]
    assert not server.requests
