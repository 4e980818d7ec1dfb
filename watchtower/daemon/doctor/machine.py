"""This machine: the curve's backend, the state's folder, the port and the environment."""

import fcntl
import os
import shutil
import ssl
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from aiohttp import web

from watchtower.curve.interface import Backend
from watchtower.daemon.doctor.checks import Check, Result
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.lock import lock_path
from watchtower.daemon.store.saved import Saved
from watchtower.errors import InputError, WatchtowerError
from watchtower.support.proxies import named_proxies
from watchtower.support.serving import serving

_LEAST_FREE_BYTES: Final = 2**28


def check_backend(backend: Backend) -> Check:
    if backend.name == "native":
        return Check("curve", Result.OK, "native")
    remedy = "Install a wheel, or install Rust and then watchtower again."
    return Check("curve", Result.WARNING, "py_ecc, which is far slower", remedy)


def check_state(path: Path) -> tuple[Check, Saved | None]:
    folder = path.parent
    writable = os.access(folder, os.W_OK) and (not path.exists() or os.access(path, os.W_OK))
    if not (folder.is_dir() and writable):
        remedy = "Create the folder for the user that runs the daemon, or change state.path."
        return Check("state", Result.FAILED, f"{path} cannot be written", remedy), None
    if locked_out := next(_closed_to_the_folder_s_owner(path), None):
        detail = f"{locked_out} belongs to root, so the owner of its folder cannot write it"
        remedy = f"Run: chown --reference={folder}/ {locked_out}"
        return Check("state", Result.FAILED, detail, remedy), None
    try:
        saved = Saved.read(path)
    except WatchtowerError as error:
        return Check("state", Result.FAILED, str(error), "Or point state.path elsewhere."), None
    free_bytes = shutil.disk_usage(folder).free
    found = "is sound" if path.exists() else "will be created"
    detail = f"{path} {found}, {free_bytes >> 20:,} MiB free"
    if free_bytes < _LEAST_FREE_BYTES:
        return Check("state", Result.WARNING, detail, "Make room on this disk."), saved
    return Check("state", Result.OK, detail), saved


def _closed_to_the_folder_s_owner(path: Path) -> Iterator[Path]:
    """`doctor` is often run by root, who can write what the service cannot."""
    if path.parent.stat().st_uid == 0:
        return
    for file in (path, Path(f"{path}-wal"), Path(f"{path}-shm"), lock_path(path)):
        if file.exists() and file.stat().st_uid == 0 and not file.stat().st_mode & stat.S_IWGRP:
            yield file


async def check_listen(config: Config) -> Check:
    try:
        async with serving(web.Application(), config.http.listen):
            return Check("http", Result.OK, f"{config.http.listen} is free")
    except InputError as error:
        if _is_in_use(config.state.path):
            detail = f"{error}, and a watchtower is already running on this state"
            return Check("http", Result.WARNING, detail, "If that is its address, all is well.")
        return Check("http", Result.FAILED, str(error), "Free the port, or change http.listen.")


def _is_in_use(state: Path) -> bool:
    try:
        with lock_path(state).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def check_environment() -> Iterator[Check]:
    if authorities := os.environ.get("SSL_CERT_FILE"):
        try:
            ssl.create_default_context(cafile=authorities)
        except OSError:
            detail = f"SSL_CERT_FILE is {authorities}, which holds no certificate that can be read"
            yield Check("certificates", Result.WARNING, detail, "Point it at a PEM file.")
    try:
        for variable, proxy in named_proxies().items():
            yield Check("proxy", Result.OK, f"{variable} is {proxy.host}:{proxy.port}")
    except InputError as error:
        yield Check("proxy", Result.FAILED, str(error), "Correct the variable, or unset it.")
