import json

import pytest

from tests.harness import get_json, http
from tests.harness.faults import damage
from watchtower.operator.contributor import respond
from watchtower.operator.server import BURST_REQUESTS
from watchtower.operator.turns import ABSENCE_SECONDS, MAX_WAITING, MAX_WAITING_PER_CLIENT, Turns
from watchtower.protocol.string import String


def test_a_bad_contribution_gets_its_cause_and_changes_nothing(make_operator):
    operator = make_operator(batch_size=5, turn_seconds=3600).start()
    ticket, turn = operator.take_turn()
    first = respond(turn)
    assert operator.post("contributions", ticket, first.model_dump_json().encode())[0] == 200
    used, (ticket, later_turn) = ticket, operator.take_turn()
    good = respond(later_turn)
    stored = (operator.folder / "batch.json").read_bytes()

    def body(base=good, **changes):
        return base.model_copy(update=changes).model_dump_json().encode()

    ill_formed = damage(1, 4)(String(good.g1, good.g2)).g1
    for sent, expected, cause in [
        (b"{", (400, "malformed"), "JSON"),
        (b"[" * 3000, (400, "malformed"), "JSON"),
        (json.dumps(json.loads(body()) | {"g1": 5}).encode(), (400, "malformed"), "g1"),
        (body(sigma_pre=b"short"), (400, "malformed"), "sigma_pre"),
        (body(g1=good.g1[:-1]), (400, "malformed"), "32 bytes"),
        (body() + b" " * 5000, (413, "oversized"), "at most"),
        (iter([b" " * 9000]), (413, "oversized"), "at most"),
        (body(respond(turn)), (409, "stale"), "moved on"),
        (body(first), (409, "replayed"), "already in the batch"),
        (body(respond(turn), position=1), (422, "invalid"), "sigmaCur"),
        (body(g1=good.g1[:-32]), (422, "invalid"), "n = 8"),
        (body(g1=ill_formed), (422, "invalid"), "P_4"),
    ]:
        status, refusal = operator.post("contributions", ticket, sent)
        assert (status, refusal["error"]) == expected
        assert cause in refusal["message"]
    for stranger in (used, "", "f" * 32):
        assert operator.post("contributions", stranger, body())[1]["error"] == "stale"

    assert (operator.folder / "batch.json").read_bytes() == stored
    assert operator.post("contributions", ticket, body())[0] == 200
    assert len(get_json(f"{operator.url}/v1/batches/{turn.basis.batch}")["keys"]) == 2
    assert http(f"{operator.url}/v1/batches/..%2Fbatch")[0] == 404

    errors = {operator.post("tickets")[1].get("error") for _ in range(3 * BURST_REQUESTS)}
    assert errors == {None, "queue_full", "rate_limited"}


def test_turns_go_in_order_past_the_absent_and_the_slow():
    now = [0]
    turns = Turns(10, lambda: now[0])
    absent, slow, patient = (turns.join(client) for client in "abc")

    def ask(ticket, at):
        now[0] = at
        turns.ask(ticket, may_start=True)
        return turns.seconds_left(ticket)

    assert (ask(patient, 0), ask(slow, 0), turns.ahead_of(patient)) == (0, 0, 2)
    assert ask(slow, ABSENCE_SECONDS) == 10
    assert ask(patient, ABSENCE_SECONDS + 9) == ask(absent, ABSENCE_SECONDS + 9) == 0
    assert (ask(patient, ABSENCE_SECONDS + 10), ask(absent, ABSENCE_SECONDS + 10)) == (0, 10)
    assert turns.seconds_left(slow) == 0


def test_one_client_cannot_fill_the_queue():
    turns = Turns(10)
    assert all(turns.join("greedy") for _ in range(MAX_WAITING_PER_CLIENT))
    assert turns.join("greedy") is None
    assert turns.join("another")


def test_a_client_with_many_tickets_delays_another_by_one_turn():
    turns = Turns(10, lambda: 0)
    tickets = {turns.join("greedy"): "greedy" for _ in range(MAX_WAITING_PER_CLIENT)}
    honest = turns.join("honest")
    assert turns.ahead_of(honest) == 1
    tickets[honest] = "honest"
    order = []
    while len(order) < 3:
        for ticket in filter(turns.is_waiting, tickets):
            turns.ask(ticket, may_start=True)
        order += [client for ticket, client in tickets.items() if turns.seconds_left(ticket)]
        turns.end()
    assert order == ["greedy", "honest", "greedy"]


def test_a_full_queue_makes_room_at_the_cost_of_its_largest_holder():
    turns = Turns(10)
    tickets = [turns.join(str(at // MAX_WAITING_PER_CLIENT)) for at in range(MAX_WAITING)]
    assert turns.join("newcomer")
    assert sum(map(turns.is_waiting, tickets)) == MAX_WAITING - 1
    assert turns.join("0") is None


@pytest.mark.parametrize("trusted", [True, False])
def test_clients_are_told_apart_behind_a_proxy_only_on_request(make_operator, trusted):
    operator = make_operator()
    operator.arguments += ["--behind-proxy"] * trusted
    operator.start()

    def join(forwarded):
        return http(f"{operator.url}/v1/tickets", b"", {"X-Forwarded-For": forwarded})[0]

    one_network = [f"192.0.2.{at}, 2001:db8::{at}" for at in range(MAX_WAITING_PER_CLIENT + 1)]
    assert [join(each) for each in one_network] == [201] * MAX_WAITING_PER_CLIENT + [429]
    assert join("2001:db8:1::1") == (201 if trusted else 429)
