"""A venue's status page."""

from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families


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
