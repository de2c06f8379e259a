"""Scans with this computer's own adapter, by running `iw` or `nmcli`."""

import os
import re
import shutil
import subprocess
import time

from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.recordings.wifi.iw import parse_iw
from knitter_ros.io.recordings.wifi.nmcli import FIELDS, RepeatAges, parse_nmcli
from knitter_ros.model.sensors import WifiReading

BACKENDS = ("auto", "iw", "nmcli")
TIMEOUT = 20.0  # s; a scan of all three bands takes about 10
ATTEMPTS = 4  # tries at a scan while the adapter is busy
BUSY_PAUSE = 1.0  # s between those tries
SYSTEM_PATH = ("/usr/sbin", "/sbin")  # where `iw` is, though not on every user's PATH
INTERFACE = re.compile(r"\w[\w.@-]*")
BUSY = re.compile(r"busy|temporarily unavailable|scan aborted|already scanning|following prev")
DENIED = re.compile(r"not permitted|not authorized|permission denied|insufficient priv")
REMEDIES = {
    "busy": "stop the other program that scans, or scan less often",
    "not permitted": "run `sudo setcap cap_net_admin+ep $(which iw)`, or use NetworkManager",
    "not installed": "install iw or NetworkManager",
    "no answer": "plug the adapter in again",
    "failed": "check that `iw dev` lists the adapter, that it is up and that rfkill leaves it on",
}
NO_SCAN = "wifi scan"


class _Failure(Exception):
    """A scan that gave nothing. `cause` is a key of `REMEDIES`."""

    def __init__(self, program: str, cause: str, detail: str = "") -> None:
        super().__init__(f"{program}: {printable(detail) or cause}")
        self.cause = cause


class Adapter:
    """A WiFi adapter. An empty `interface` takes the first that is found.

    Only root may start a scan with `iw`. For other users "auto" goes on to `nmcli`, and "iw" to
    the kernel's cache, whose ages are true but which fills only when another program scans; each
    tries the other's way last.

    `nmcli` gives no ages, and lists access points for minutes after it last heard them. So a new
    scan is demanded each time, and a level that has not changed is dated from the scan in which it
    first appeared. That ages some fresh readings too, and cannot expose stale ones in a first scan.
    """

    def __init__(self, backend: str, interface: str, notices: Notices) -> None:
        if backend not in BACKENDS:
            raise KnitterError(
                f"{backend!r} is not a WiFi back end; choose one of {', '.join(BACKENDS)}"
            )
        if interface and not INTERFACE.fullmatch(interface):
            raise KnitterError(f"{interface!r} is not an interface; give a name from `iw dev`")
        self._backend = backend
        self._interface = interface
        self._notices = notices
        self._repeats = RepeatAges()

    def scan(self) -> tuple[WifiReading, ...] | None:
        """Blocks for one scan; ages count back from its return. None comes with a warning."""
        try:
            readings = self._nmcli() if self._backend == "nmcli" else self._iw_or_another()
        except _Failure as failure:
            self._notices.warn(NO_SCAN, f"No WiFi scan ({failure}); {REMEDIES[failure.cause]}.")
            return None
        self._notices.withdraw(NO_SCAN)
        return readings

    def _iw_or_another(self) -> tuple[WifiReading, ...]:
        try:
            return self._iw()
        except _Failure as failure:
            others = [self._nmcli] if self._backend == "auto" else []
            if failure.cause == "not permitted":
                others = [*others, self._iw_cache] if others else [self._iw_cache, self._nmcli]
            reported = failure
            for other in others:
                try:
                    return other()
                except _Failure as another:
                    reported = another if reported.cause == "not installed" else reported
            raise reported from None

    def _iw(self) -> tuple[WifiReading, ...]:
        return parse_iw(_run("iw", "dev", self._iw_interface(), "scan"))

    def _iw_cache(self) -> tuple[WifiReading, ...]:
        readings = parse_iw(_run("iw", "dev", self._iw_interface(), "scan", "dump"))
        if not readings:
            raise _Failure("iw", "not permitted")
        self._notices.warn(
            "wifi cache",
            "iw may not start a scan, so only the scans of other programs are read, and they are "
            f"rare; {REMEDIES['not permitted']}.",
        )
        return readings

    def _iw_interface(self) -> str:
        if self._interface:
            return self._interface
        entries = _run("iw", "dev").decode("ascii", "replace").split("Interface ")[1:]
        managed = [entry for entry in entries if re.search(r"\stype managed", entry)]
        for entry in managed or entries:
            if name := INTERFACE.match(entry):
                return name[0]
        raise _Failure("iw", "failed", "no adapter")

    def _nmcli(self) -> tuple[WifiReading, ...]:
        device = ("ifname", self._interface) if self._interface else ()
        listing = ("--terse", "--escape", "yes", "--fields", ",".join(FIELDS), "device", "wifi")
        readings = parse_nmcli(_run("nmcli", *listing, "list", *device, "--rescan", "yes"))
        if not readings:  # also how it answers when there is no adapter
            raise _Failure("nmcli", "failed", "no adapter, or no network in range")
        self._notices.inform(
            "nmcli",
            "WiFi is read through nmcli, which caps levels at -40 dBm and gives no ages; iw run "
            "as root is better.",
        )
        return self._repeats.aged(time.monotonic(), readings)


def _run(program: str, *arguments: str) -> bytes:
    """The program's output, after waiting for an adapter that is busy."""
    for _ in range(ATTEMPTS - 1):
        try:
            return _run_once(program, arguments)
        except _Failure as failure:
            if failure.cause != "busy":
                raise
        time.sleep(BUSY_PAUSE)
    return _run_once(program, arguments)


def _run_once(program: str, arguments: tuple[str, ...]) -> bytes:
    executable = shutil.which(program, path=os.pathsep.join([*os.get_exec_path(), *SYSTEM_PATH]))
    if executable is None:
        raise _Failure(program, "not installed")
    try:
        done = subprocess.run(
            [executable, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=TIMEOUT,
            env=os.environ | {"LC_ALL": "C"},
        )
    except subprocess.TimeoutExpired as error:
        raise _Failure(program, "no answer", f"no answer in {TIMEOUT:g} s") from error
    except OSError as error:
        raise _Failure(program, "not installed", error.strerror or "") from error
    if done.stdout.startswith(b"scan aborted"):  # iw says so with a status of 0
        raise _Failure(program, "busy")
    if done.returncode == 0:
        return done.stdout
    said = done.stderr.decode("utf-8", "replace").strip().partition("\n")[0].rstrip(".")
    if BUSY.search(said.lower()):
        raise _Failure(program, "busy", said)
    raise _Failure(program, "not permitted" if DENIED.search(said.lower()) else "failed", said)
