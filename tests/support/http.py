"""A venue's status page, and its control."""

import json
from base64 import b64encode
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families

WORD = "hunter2"
CONTROLLED = {"http_port": 0, "http_control_password": WORD}


def basic(password, username="anyone"):
    return {"Authorization": "Basic " + b64encode(f"{username}:{password}".encode()).decode()}


class Control:
    """On one connection, which is kept. Its methods are the verbs, which must not be refused."""

    def __init__(self, address, password=WORD):
        self.address, self.login = address, basic(password)
        self.connection = HTTPConnection(*address, timeout=20)

    def ask(self, verb, body=None, **headers):
        text = json.dumps(body) if isinstance(body, dict) else body
        self.connection.request("POST", f"/control/{verb}", text, self.login | headers)

    def answer(self):
        with self.connection.getresponse() as response:
            return response.status, json.load(response)

    def post(self, verb, body=None, **headers):
        self.ask(verb, body, **headers)
        return self.answer()

    def __getattr__(self, verb):
        def call(**arguments):
            status, result = self.post(verb, arguments)
            assert status == 200, result
            return result

        return call


def control_of(venue, password=WORD):
    return Control(http_address(venue), password)


def http_address(venue):
    return "127.0.0.1", venue.wait_for_log("ready")["http_port"]


def get(venue, path, method="GET", **headers):
    connection = HTTPConnection(*http_address(venue), timeout=20)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def metrics_at(venue):
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(get(venue, "/metrics")[1])
        for sample in family.samples
    }
