"""A node's files are only a copy of the stream."""

from tests.support.environment import run_on
from tests.support.nodes import PORTS, rest_orders, status_of


def test_a_copy_that_has_lost_its_end_fetches_it_again(ouchgate, nats):
    node = ouchgate.start(PORTS, journal=nats.journal())
    rest_orders(node, "a", 2000)
    node.kill()
    [journal] = node.data_dir.glob("days/*/journal")
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
    node.start()
    assert status_of(node)["open_orders"] == 2000


def test_a_damaged_copy_is_not_said_to_be_a_loss(ouchgate, nats):
    node = ouchgate.start(PORTS, journal=nats.journal())
    rest_orders(node, "a", 20)
    node.kill()
    [journal] = node.data_dir.glob("days/*/journal")
    journal.write_bytes(journal.read_bytes().replace(b"ABCD", b"ABCE", 1))
    assert "move it aside and start the node again" in run_on(node, "serve", code=1)
    node.data_dir.rename(node.data_dir.with_name("aside"))
    node.start()
    assert status_of(node)["open_orders"] == 20
