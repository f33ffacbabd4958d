"""Rounds at a live operator, over SOAP, where outside agents can join."""

import datetime
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from m3.client import Client, RefusedError, Round
from m3.errors import InputError, M3Error
from m3.model import Entity, Market, OfferResult, OfferResults, Result
from m3.research.simulation.protocol import Proposal
from m3.research.simulation.recorded import part_of
from m3.research.simulation.scenario import Stage
from m3.research.simulation.venues import Cleared

Incident = tuple[str, str]


class LiveOperator:
    """Drives an operator that has the scenario's stages and has held no simulation yet, as its account `operator`.

    Each round is announced in a public message, and stays open for `wait` seconds.
    """

    def __init__(self, url: str, password: str, wait: float = 0.0) -> None:
        self._client, self._wait = Client(url, "operator", password), wait
        self._round, self._closes = 0, 0.0
        self._registered: set[str] = set()
        self._outsiders: dict[str, None] = {}
        self._published: set[str] = set()
        self._networks: Sequence[object] = ()

    def open(self, market: Market, stage: Stage) -> None:
        round = self._client.current_round()
        if (round.stage, round.rule, round.status, round.gate) != (stage.name, stage.rule, "open", None):
            raise InputError(
                f"The operator's round {round.number} is {round.status}, in stage {round.stage} under {round.rule}, "
                f"but the scenario needs it open in {stage.name} under {stage.rule}, with a manual trigger. "
                f"Start it on a new database, with --stage {stage.name}:{stage.rule} and so on for each stage."
            )
        self._round = round.number
        try:
            self._publish(market)
        except RefusedError as error:
            if error.problems[0].code != "duplicate-id":
                raise
            message = f"The operator has {error.problems[0].ref} already. Each simulation needs a new database."
            raise InputError(message) from error
        self._closes = time.monotonic() + self._wait
        closes = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=self._wait)
        names = " ".join(each.id for each in market.commodities)
        head = f"round {round.number}\nstage {stage.name}\ncloses {closes.isoformat(timespec='milliseconds')}"
        listed = names if len(names) < 50_000 else "see the dictionary"
        self._client.send_message(f"{head}\ncommodities {listed}", subject="call for proposals")

    def _publish(self, market: Market) -> None:
        """Send what the operator lacks. The rounds of a day follow each other, so only the last need be remembered."""
        periods, commodities, programmes = (
            [each for each in getattr(market, section) if each.id not in self._published]
            for section in ("periods", "commodities", "programmes")
        )
        networks = market.networks if market.networks != self._networks else ()
        if periods or commodities or networks:
            kinds = [kind for kind in market.kinds if kind.of != "entity"]
            definitions = [each for each in market.definitions if each.section != "entity"]
            static = Market(namespaces=market.namespaces, kinds=kinds, definitions=definitions, networks=networks)
            self._client.update_market(static.replace(periods=periods, commodities=commodities))
        if new := [e for e in market.entities if e.id not in self._registered and e.id not in self._outsiders]:
            self._client.register(Market(namespaces=market.namespaces, entities=new))
        if programmes:
            self._client.update_market(Market(namespaces=market.namespaces, programmes=programmes))
        self._registered.update(each.id for each in new)
        self._networks = market.networks or self._networks

    def clear(self, market: Market, stage: Stage, following: Stage) -> Cleared:
        incidents = self._submit(market)
        time.sleep(max(self._closes - time.monotonic(), 0))
        incidents += self._withdraw_strays(market)
        clearing = self._client.clear(following.name)
        if clearing.round.status == "failed":
            raise M3Error(f"The operator could not clear round {self._round}: {clearing.conflicts[0]}")
        if clearing.round.status == "infeasible":
            return Cleared(market, Result(rule=stage.rule, status="infeasible", conflicts=clearing.conflicts))
        market, result = self._outcome(market, clearing.round)
        if self._wait:
            known = {*self._registered, *self._outsiders}
            dictionary = self._client.dictionary()
            self._outsiders |= {e.id: None for e in dictionary.entities if e.id not in known | {dictionary.operator}}
        heard = {*market.offers.owner_names, *(owner for owner, _ in incidents)}
        incidents += [(name, "left out: it made no offer in time") for name in self._outsiders if name not in heard]
        sections = (market.periods, market.commodities, result.programmes)
        self._published = {each.id for section in sections for each in section}
        return Cleared(market, result, tuple(incidents))

    def _submit(self, market: Market) -> list[Incident]:
        """All in one request. If that is refused, owner by owner, so that only those at fault are left out."""
        whole = Proposal(market.offers, market.groups, [each for each in market.commodities if each.virtual])

        def refusal(proposal: Proposal) -> RefusedError | None:
            content = market.replace(offers=proposal.offers, groups=proposal.groups, commodities=proposal.commodities)
            try:
                self._client.submit(content, round=self._round)
            except RefusedError as error:
                if error.problems[0].code == "closed":
                    raise
                return error
            return None

        if not market.offers or not refusal(whole):
            return []
        refusals = ((owner, refusal(part_of(whole, [owner]))) for owner in market.offers.owner_names)
        return [
            (owner, f"left out: the operator refused it: {error.problems[0]}") for owner, error in refusals if error
        ]

    def _outside(self, market: Market, names: Iterable[str]) -> Market:
        """Those of these offers and groups that are not the simulation's own."""
        groups = {group.id for group in market.groups}
        foreign = [name for name in names if name not in market.offers.position and name not in groups]
        return self._client.submitted(foreign, round=self._round) if foreign else Market()

    def _withdraw_strays(self, market: Market) -> list[Incident]:
        """An offer that missed its round lands in a later one, where its commodity may be of a day that is over."""
        states = self._client.status(round=self._round).offers
        outside = self._outside(market, (name for name, state in states.items() if state == "open"))
        strays = {
            offer.id: (offer.owner, f"left out: it offered {share.commodity}, which is not in this round")
            for offer in outside.offers
            for share in offer.shares
            if share.commodity not in market.index.commodities
        }
        if strays:
            self._client.withdraw([*strays, *(group.id for group in outside.groups if strays.keys() & group.offers)])
        return list(dict.fromkeys(strays.values()))

    def _outcome(self, market: Market, round: Round) -> tuple[Market, Result]:
        """The market with its outside agents, and its result but for the flows."""
        statuses = self._client.status(round=round.number)
        outcomes = {name: each for name, each in statuses.offers.items() if isinstance(each, OfferResult)}
        outside = self._outside(market, [*outcomes, *statuses.groups])
        owners = dict.fromkeys([*outside.offers.owner_names, *(group.owner for group in outside.groups)])
        self._outsiders |= {owner: None for owner in owners if owner not in self._registered}
        real = [each.id for each in market.commodities if not each.virtual]
        traded = [
            each for each in self._client.programmes(round=round.number) if each.commodity in market.index.commodities
        ]
        result = Result(
            rule=round.rule,
            status="optimal" if round.status == "optimal" else "feasible",
            commodities=self._client.prices(real, round=round.number).commodities,
            offers=OfferResults.of(outcomes),
            groups=statuses.groups,
            programmes=[*market.programmes, *(replace(each, associated_value=None) for each in traded)],
        )
        entities = [*market.entities, *(Entity(owner) for owner in owners if owner not in market.index.entities)]
        namespaces = {**self._client.namespaces, **market.namespaces}
        return market.with_offers(outside.offers, outside.groups).replace(
            entities=entities, namespaces=namespaces
        ), result
