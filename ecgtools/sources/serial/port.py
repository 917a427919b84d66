"""Open and list serial ports, with errors that say what to do."""

import errno
import grp
import os
import sys
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, NamedTuple

from ecgtools.errors import EcgError

if TYPE_CHECKING:
    from serial import Serial

DEFAULT_BAUD = 115200


class PortAbsent(EcgError):
    """The port is not there now, but may be once a cable is in or a server is up."""


class PortInfo(NamedTuple):
    """A port of this computer."""

    device: str
    description: str


def open_port(
    name: str,
    baud: int = DEFAULT_BAUD,
    *,
    timeout: float | None = 0.1,
    write_timeout: float | None = None,
) -> "Serial":
    """Open a device or a pyserial URL such as socket://host:port.

    The port is locked, because two readers would each get a random share of its bytes.
    Later reads and writes raise OSError (pyserial's SerialException is one) if it goes away.
    """
    import serial

    try:
        port = serial.serial_for_url(
            name, baud, timeout=timeout, write_timeout=write_timeout, exclusive=True, do_not_open=True
        )
        with ExitStack() as restore:
            if name.lower().startswith("socket://"):
                # Opening discards what is waiting, and a quick server's header may be just that.
                port.reset_input_buffer = lambda: None
                restore.callback(delattr, port, "reset_input_buffer")
            port.open()
        return port
    except OSError as error:
        raise _explain(name, error) from error
    except (ValueError, OverflowError, NotImplementedError) as error:
        remedy = "a URL starts with socket:// or rfc2217://" if "://" in name else "check --baud"
        raise EcgError(f"cannot open {name}: {error}; {remedy}") from error


def list_ports() -> list[PortInfo]:
    """The ports of this computer, those on USB first."""
    from serial.tools.list_ports import comports

    ports = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    return [PortInfo(port.device, "" if port.description == "n/a" else port.description) for port in ports]


def _explain(name: str, error: OSError) -> EcgError:
    cause = error.__context__
    if "://" in name:
        if isinstance(cause, OSError) and not isinstance(cause, type(error)):
            reason = cause.strerror or str(cause)
            return PortAbsent(f"cannot reach {name}: {reason}; check that its server is running")
        return EcgError(f"cannot open {name}: {error}; a URL looks like socket://HOST:PORT")
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO):
        return PortAbsent(f"no port {name}; check the cable, and see the ports with: ecg-serial --list")
    if error.errno in (errno.EACCES, errno.EPERM):
        return EcgError(f"no permission to open {name}; {_access_remedy(name)}")
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return EcgError(
            f"{name} is busy; close the program that has it open, "
            f"such as the Arduino serial monitor (find it with: lsof {name})"
        )
    if os.path.isfile(name) or os.path.isdir(name):
        return EcgError(f"{name} is not a serial port; read saved recordings with: ecg-fetch {name}")
    reason = os.strerror(error.errno) if error.errno else "it is not a serial port"
    return EcgError(f"cannot open {name}: {reason}; see the ports with: ecg-serial --list")


def _access_remedy(name: str) -> str:
    if sys.platform == "darwin":
        return "open its /dev/cu.* name, and see the ports with: ecg-serial --list"
    group = "dialout"
    with suppress(OSError, KeyError):
        owner = os.stat(name).st_gid
        # Joining root's group is never the answer; the port then lacks a udev rule.
        group = grp.getgrgid(owner).gr_name if owner else group
    return f"join its group (sudo usermod -aG {group} $USER) and log in again"
