"""An authority, and the certificates of a venue and a client, as files."""

import ssl

import trustme


class Certificates:
    def __init__(self, folder, host="127.0.0.1", key_type=trustme.KeyType.ECDSA):
        self.authority = trustme.CA()
        self.ca, self.venue, self.client = (f"{folder}/{n}.pem" for n in ("ca", "venue", "client"))
        self.authority.cert_pem.write_to_path(self.ca)
        for name, path in (host, self.venue), ("client", self.client):
            issued = self.authority.issue_cert(name, key_type=key_type)
            issued.private_key_and_cert_chain_pem.write_to_path(path)

    def context(self):
        context = ssl.create_default_context(cafile=self.ca)
        context.load_cert_chain(self.client)
        return context
