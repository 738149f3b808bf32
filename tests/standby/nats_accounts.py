"""NATS's operator, accounts and users, as its `nsc` tool would make them."""

import json
import os
import time
from base64 import urlsafe_b64encode

import nkeys


class Operator:
    def __init__(self):
        self.key = _new_key(nkeys.PREFIX_BYTE_OPERATOR)
        self.system, self.account = (_new_key(nkeys.PREFIX_BYTE_ACCOUNT) for _ in range(2))

    def server_config(self):
        unlimited = dict.fromkeys(["subs", "data", "payload", "conn", "imports", "exports"], -1)
        storage = dict.fromkeys(["disk_storage", "streams", "consumer"], -1)
        accounts = {
            _name(key): _token(self.key, key, "account", limits=limits)
            for key, limits in ((self.system, unlimited), (self.account, unlimited | storage))
        }
        return (
            f'operator: "{_token(self.key, self.key, "operator")}"\n'
            f"system_account: {_name(self.system)}\n"
            f"resolver: MEMORY\nresolver_preload: {json.dumps(accounts)}"
        )

    def credentials(self, may_publish):
        user = _new_key(nkeys.PREFIX_BYTE_USER)
        rights = {"pub": {"allow": may_publish}, "sub": {"allow": ["_INBOX.>"]}}
        token = _token(self.account, user, "user", subs=-1, data=-1, payload=-1, **rights)
        return (
            f"-----BEGIN NATS USER JWT-----\n{token}\n------END NATS USER JWT------\n\n"
            f"-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n"
            "------END USER NKEY SEED------\n"
        )


def _new_key(kind):
    return nkeys.from_seed(nkeys.encode_seed(os.urandom(32), kind))


def _name(key):
    return key.public_key.decode()


def _token(issuer, subject, kind, **terms):
    claims = {"iat": int(time.time()), "iss": _name(issuer), "sub": _name(subject), "name": kind}
    claims["nats"] = {"type": kind, "version": 2, **terms}
    parts = {"typ": "JWT", "alg": "ed25519-nkey"}, claims
    signed = b".".join(_base64(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + _base64(issuer.sign(signed))).decode()


def _base64(data):
    return urlsafe_b64encode(data).rstrip(b"=")
