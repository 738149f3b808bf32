from protocol.ouch42 import Accepted

FILINGS = {
    "port1": {"mpid": "ABCD", "group_id": "A1", "aiq": "decrement"},
    "port2": {"mpid": "ABCD", "group_id": "A1", "aiq": "cancel_oldest"},
    "port3": {"mpid": "ABCD", "group_id": "B1", "aiq": "cancel_oldest"},
    "other": {"mpid": "EFGH"},
}


def place(client, token, side="S", shares=100, price="10", **fields):
    client.enter(token, side, shares, price, **fields)
    return client.expect(Accepted, token=token)
