"""One request in its transaction, with the guards that all operations share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from m3.errors import InputError, Problem, did_you_mean
from m3.model.names import prefix_of
from m3.operator.errors import NotSignedIn
from m3.operator.messages import Round
from m3.operator.settings import Settings
from m3.operator.store import results, static
from m3.operator.store.catalogue import Account, Catalogue
from m3.operator.store.transaction import Transaction

_SUGGESTIONS = 20  # in one reply: each compares the name with all that are known
_LONGEST_IDENTIFIER = 256
_NEW_NAMESPACES = 1000
_LONGEST_NAMESPACE = 1000


@dataclass
class Call:
    """An operation first gathers every problem, then calls `proceed`, and only after that writes.

    `namespaces` are those that the request brings, and `password_hash` stands for the password that it sets.
    """

    txn: Transaction
    settings: Settings
    caller: Account | None
    sender: str | None = None
    namespaces: Mapping[str, str] = field(default_factory=dict)
    password_hash: str | None = None
    problems: list[Problem] = field(default_factory=list)
    claimed: set[str] = field(default_factory=set)

    @property
    def catalogue(self) -> Catalogue:
        return self.txn.catalogue

    @property
    def account(self) -> Account:
        if self.caller is None:
            raise NotSignedIn("Sign in with HTTP Basic or a WS-Security UsernameToken.")
        return self.caller

    def refuse(self, code: str, message: str, ref: str | None = None) -> None:
        self.problems.append(Problem(message, ref, code=code))

    def unknown(self, noun: str, name: str, known: Iterable[str] = ()) -> None:
        """`known` must hold only names that the caller may see."""
        worthwhile = len(self.problems) < _SUGGESTIONS and len(name) <= _LONGEST_IDENTIFIER
        self.refuse("unknown-reference", f"No such {noun}.{did_you_mean(name, known) if worthwhile else ''}", name)

    def duplicates(self, noun: str, names: Iterable[str]) -> None:
        for name in names:
            self.refuse("duplicate-id", f"The id of {noun} {name} is in use. Choose another.", name)

    def stop_if_refused(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def proceed(self) -> None:
        """End the checks. If all passed, enter a new account and the namespaces that the request brings or claims."""
        if len(self.namespaces) > _NEW_NAMESPACES or any(
            len(prefix + uri) > _LONGEST_NAMESPACE for prefix, uri in self.namespaces.items()
        ):
            limit = f"{_NEW_NAMESPACES} new namespaces of at most {_LONGEST_NAMESPACE} characters"
            self.refuse("invalid", f"A request may bring up to {limit}.")
        self.stop_if_refused()
        txn, table = self.txn, self.catalogue.market.namespaces
        if self.account.name not in self.catalogue.accounts:
            static.save_account(txn, self.account)
        static.save_namespaces(txn, {prefix: uri for prefix, uri in self.namespaces.items() if prefix not in table})
        claims = {prefix: self.namespaces.get(prefix) or table[prefix] for prefix in sorted(self.claimed)}
        static.save_namespaces(txn, claims, account=self.account.name)
        static.catch_up(txn)

    def owns(self, entity: str) -> bool:
        return self.catalogue.owners.get(entity) == self.account.name

    def may_see(self, entity: str) -> bool:
        """Whether the account may read and withdraw what this entity offers."""
        return self.account.is_operator or self.owns(entity)

    def forbid_others(self, entities: Iterable[str], doing: str) -> None:
        """Refuse each entity that another account owns. Validation reports those that nobody does."""
        for entity in dict.fromkeys(entities):
            if entity in self.catalogue.owners and not self.owns(entity):
                self.refuse("forbidden", f"{entity} belongs to another account, so you cannot {doing}.", entity)

    def check_new_names(self, names: Iterable[str], *, claiming: bool = False) -> None:
        """A new identifier lies in a shared namespace or in one of the account's. `claiming` takes free ones."""
        catalogue, account = self.catalogue, self.account
        for name in names:
            prefix = prefix_of(name)
            holder = catalogue.claims.get(prefix)
            if len(name) > _LONGEST_IDENTIFIER:
                self.refuse("invalid", f"{name[:40]}... is longer than {_LONGEST_IDENTIFIER} characters.")
            elif prefix == "m3":
                self.refuse("forbidden", f"{name} lies in the namespace of M3 itself. Use one of your own.", name)
            elif holder == account.name or not prefix or prefix in catalogue.shared:
                continue
            elif holder is not None:
                self.refuse("forbidden", f"{name} lies in another account's namespace. Use one of your own.", name)
            elif claiming and (prefix in self.namespaces or prefix in catalogue.market.namespaces):
                self.claimed.add(prefix)
            else:
                self.refuse("forbidden", f"{name} lies in a namespace in which you have registered no entity.", name)

    def open_round(self, wanted: int | None = None) -> Round:
        """The latest round, which must be open."""
        round = results.latest_round(self.txn)
        if round.status != "open":
            self.refuse("closed", f"Round {round.number} is being cleared. The next opens when it is published.")
        elif wanted not in (None, round.number):
            self.refuse("closed", f"Round {wanted} is not open. Round {round.number} is.")
        return round

    def round(self, number: int | None) -> Round:
        """The round of this number, or else the latest."""
        found = results.latest_round(self.txn) if number is None else results.find_round(self.txn, number)
        if found is None:
            self.refuse("unknown-reference", f"No round {number}. The latest is {self.round(None).number}.")
            raise InputError(self.problems)
        return found
