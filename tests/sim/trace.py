"""The record of one run."""

import hashlib
import re


class Trace:
    """Events in plain words, and a digest of them and of every exchange on the network."""

    def __init__(self, clock, is_verbose=False):
        self.lines = []
        self._clock = clock
        self._is_verbose = is_verbose
        self._hash = hashlib.sha256()

    @property
    def digest(self):
        return self._hash.hexdigest()

    def note(self, text):
        self._hash.update(f"{self._clock.elapsed} {text}".encode())
        self.remark(text)

    def remark(self, text):
        """A line that is no part of the digest, so that asking for more detail changes nothing."""
        self.lines.append(f"{self._clock.elapsed:8.3f}  {text}")

    def exchange(self, url, message, reply, checksum=0):
        self._hash.update(f"{self._clock.elapsed} {url.host} {checksum}".encode())
        if self._is_verbose:
            is_call = isinstance(message, dict) and "method" in message
            asked = f"{message['method']} {message['params']}" if is_call else url.path_qs
            body = reply and reply.body.decode().replace('"jsonrpc": "2.0", ', "")
            self.remark(f"    {url.host} {_short(asked)} -> {_short(body or 'nothing')}")


def _short(text):
    return re.sub(r"0x0*([0-9a-f]{8})[0-9a-f]{24,}", r"0x\1…", text)[:200]
