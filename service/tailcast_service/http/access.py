"""Who may call: holders of a key or, when no key is set, programs on this machine."""

import hashlib
import hmac
import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from starlette.datastructures import Headers

from tailcast.errors import InvalidSetting
from tailcast.settings import text_setting
from tailcast_service.errors import Forbidden, KeyRequired

Role = Literal["read-only", "read-write"]
_VARIABLES: dict[Role, str] = {"read-write": "TAILCAST_API_KEYS", "read-only": "TAILCAST_READ_ONLY_API_KEYS"}
_KEY = re.compile(r"[\x21-\x2b\x2d-\x7e]{16,}")
_PROXY_HEADER = re.compile(r"forwarded|x-forwarded-.*|x-real-ip|via")


class Key(NamedTuple):
    digest: bytes  # of one length, so that comparing takes the same time whatever is offered
    role: Role

    @classmethod
    def of(cls, text: str, role: Role, source: str) -> "Key":
        if not _KEY.fullmatch(text):
            raise InvalidSetting(
                f"{source}: a key needs at least 16 ASCII characters, without spaces or commas; "
                "make one with `openssl rand -hex 32`"
            )
        return cls(_digest(text), role)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()


def keys_from_environment() -> tuple[Key, ...]:
    keys = [
        Key.of(text.strip(), role, variable)
        for role, variable in _VARIABLES.items()
        if (listed := text_setting(variable))
        for text in listed.split(",")
    ]
    path = text_setting("TAILCAST_API_KEYS_FILE")
    return (*keys, *(_keys_in_file(path) if path else ()))


def _keys_in_file(path: str) -> list[Key]:
    try:
        lines = Path(path).read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InvalidSetting(f"cannot read TAILCAST_API_KEYS_FILE: {cause}") from None
    keys = []
    for number, line in enumerate(lines, 1):
        words, source = line.split(), f"line {number} of TAILCAST_API_KEYS_FILE"
        if not words or words[0].startswith("#"):
            continue
        role = next((role for role in _VARIABLES if role == words[0]), None)
        if role is None or len(words) != 2:
            raise InvalidSetting(f"{source} must be `read-write KEY` or `read-only KEY`")
        keys.append(Key.of(words[1], role, source))
    if not keys:  # or an emptied file would open the service
        raise InvalidSetting("TAILCAST_API_KEYS_FILE holds no key; add one, or unset the variable")
    return keys


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    keys: tuple[Key, ...] = ()
    allow_anonymous: bool = False

    def check_address(self, host: str) -> None:
        if not (self.keys or self.allow_anonymous or is_loopback(host)):
            raise InvalidSetting(
                f"other machines can reach {host!r}, and no API key is set; "
                "set TAILCAST_API_KEYS, or pass --allow-anonymous"
            )

    def check(self, method: str, headers: Headers) -> None:
        if self.keys:  # a browser never adds a bearer key by itself, so no foreign page has one
            self._check_key(method, headers)
            return
        host, origin = headers.get("host", "localhost"), headers.get("origin")
        # A page whose own name resolves to this machine is of the same origin, but sends that name.
        if not self.allow_anonymous and not is_loopback(re.sub(r":\d+$", "", host)):
            raise Forbidden("without API keys, the service answers only to localhost and loopback addresses")
        # A proxy on this machine makes any caller look local.
        if not self.allow_anonymous and any(map(_PROXY_HEADER.fullmatch, headers)):
            raise Forbidden(
                "without API keys, the service does not answer through a proxy; "
                "set TAILCAST_API_KEYS, or pass --allow-anonymous"
            )
        is_foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
        if is_foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise Forbidden("without API keys, the service does not answer pages of another origin")

    def _check_key(self, method: str, headers: Headers) -> None:
        scheme, _, text = headers.get("authorization", "").partition(" ")
        offered = _digest(text.strip())
        roles = [key.role for key in self.keys if hmac.compare_digest(key.digest, offered)]
        if scheme.lower() != "bearer" or not roles:
            raise KeyRequired("send a valid API key, as Authorization: Bearer KEY")
        if "read-only" in roles and method not in ("GET", "HEAD"):
            raise Forbidden(f"this key is read-only; {method} needs a read-write key")
