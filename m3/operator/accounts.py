"""Passwords, signing in, and how often an account may try."""

import hashlib
import hmac
import logging
import re
import secrets
import threading
import time
from collections.abc import Hashable

from m3.operator.errors import NotSignedIn, TooMany
from m3.operator.messages import Credentials
from m3.operator.settings import Limits
from m3.operator.store.catalogue import Account
from m3.operator.store.store import Store

log = logging.getLogger("m3.operator")
NAME_RULE = "A user name has up to 64 letters, digits and . _ @ + -, and starts with a letter or a digit."
WRONG = "The user name or the password is wrong."
_COST = (2**14, 8, 1)  # scrypt's n, r and p: 16 MB and some 50 ms
_HASHING = threading.BoundedSemaphore(2)
_REMEMBERED = 100_000
_ADDRESSES = 10  # all addresses together may fail on one account as often as this many


def is_account_name(name: str) -> bool:
    """It also names the account's folder, so it holds nothing that a path gives a meaning to."""
    return re.fullmatch(r"[^\W_][\w.@+-]{0,63}", name) is not None and not name.endswith(".")


def hash_password(password: str, salt: bytes | None = None, cost: tuple[int, ...] = ()) -> str:
    salt = salt or secrets.token_bytes(16)
    n, r, p = cost or _COST
    with _HASHING:
        key = hashlib.scrypt(password.encode(), salt=salt, n=n, r=r, p=p, maxmem=256 * (n + p) * r, dklen=32)
    return f"scrypt${n}${r}${p}${salt.hex()}${key.hex()}"


def password_matches(password: str, stored: str) -> bool:
    _, *cost, salt, _ = stored.split("$")
    return hmac.compare_digest(hash_password(password, bytes.fromhex(salt), tuple(map(int, cost))), stored)


class Allowance:
    """So many events for each key in so many seconds, as a bucket that refills evenly."""

    def __init__(self, count: int, seconds: float) -> None:
        self._count, self._rate = count, count / seconds
        self._levels: dict[Hashable, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def take(self, key: Hashable, amount: int = 1) -> bool:
        """Whether one was left. An amount of 0 only asks."""
        with self._lock:
            now = time.monotonic()
            level, then = self._levels.pop(key, (self._count, now))
            level = min(self._count, level + (now - then) * self._rate)
            self._levels[key] = (level - amount if level >= 1 else level, now)
            if len(self._levels) > _REMEMBERED:
                del self._levels[next(iter(self._levels))]
            return level >= 1


class Accounts:
    def __init__(self, store: Store, limits: Limits) -> None:
        self._store, self._limits = store, limits
        self._key = secrets.token_bytes(32)
        self._verified: dict[str, bytes] = {}
        self._familiar: dict[str, str] = {}
        self._requests = Allowance(limits.requests_per_second, 1)
        self._failures_here = Allowance(limits.failed_sign_ins, 60)
        self._failures_anywhere = Allowance(limits.failed_sign_ins * _ADDRESSES, 60)

    def sign_in(self, credentials: Credentials, address: str = "") -> Account | None:
        """The account, or `None` if there is none of that name. A wrong password is refused."""
        name = credentials.name
        if not is_account_name(name):
            return None
        # Guessers elsewhere must not lock the owner out of the address from which it last signed in.
        elsewhere = self._familiar.get(name) != address and not self._failures_anywhere.take(name, 0)
        if elsewhere or not self._failures_here.take((name, address), 0):
            raise TooMany(f"More than {self._limits.failed_sign_ins} sign-ins a minute have failed. Wait a minute.")
        account = self._store.catalogue.accounts.get(name)
        if account is None or account.suspended or not self._seen(credentials, account):
            account = self._store.refreshed().accounts.get(name)  # another process may have changed it
            if account is None:
                return None
            if not (self._seen(credentials, account) or password_matches(credentials.password, account.password_hash)):
                self._failures_here.take((name, address))
                self._failures_anywhere.take(name)
                log.warning("failed sign-in as %s from %s", name, address)
                raise NotSignedIn(WRONG)
            self.remember(credentials, account)
        self._familiar[name] = address
        return admitted(account, account)

    def remember(self, credentials: Credentials, account: Account) -> None:
        self._verified[account.name] = self._proof(credentials, account)

    def _seen(self, credentials: Credentials, account: Account) -> bool:
        return hmac.compare_digest(self._verified.get(account.name, b""), self._proof(credentials, account))

    def _proof(self, credentials: Credentials, account: Account) -> bytes:
        """Lets a password that has passed scrypt once pass at no cost, until it is changed."""
        return hashlib.blake2b(f"{account.password_hash} {credentials.password}".encode(), key=self._key).digest()

    def count_request(self, account: Account | None, address: str) -> None:
        if not self._requests.take(account.name if account else (address,)):
            raise TooMany(f"More than {self._limits.requests_per_second} requests a second. Slow down.")


def admitted(signed_in: Account, current: Account | None) -> Account:
    """The account as a transaction sees it, unless it has been locked since it signed in."""
    if current is None or current.password_hash != signed_in.password_hash:
        raise NotSignedIn(WRONG)
    if current.suspended:
        raise NotSignedIn(f"The account {current.name} is suspended. Ask the operator.")
    return current
