"""A key folder is stored with a blank in place of each key, so that the repository holds no secret."""

import re

import zmq

_KEY = re.compile(r'(?<=-key = ")[^"]{40}(?=")')
_BLANK = re.compile(r"<(public|secret) key of (\w+)>")


def blank_out(folder):
    blanks = {}
    for path in folder.rglob("*.key_secret"):
        public, secret = _KEY.findall(path.read_text())
        blanks |= {public: f"<public key of {path.parent.name}>", secret: f"<secret key of {path.parent.name}>"}
    for path in folder.rglob("*.key*"):
        path.write_text(_KEY.sub(lambda key: blanks[key[0]], path.read_text()))


def fill_in(folder):
    pairs = {
        owner.name: dict(zip(("public", "secret"), zmq.curve_keypair(), strict=True)) for owner in folder.iterdir()
    }
    for path in folder.rglob("*.key*"):
        path.write_text(_BLANK.sub(lambda blank: pairs[blank[2]][blank[1]].decode(), path.read_text()))
