"""HTTP Digest, from RFC 7616 alone."""

import hashlib
import re
from collections.abc import Mapping
from urllib.request import parse_http_list, parse_keqv_list


def parse(value: str) -> dict[str, str]:
    """The parameters of one challenge, answer or Authentication-Info."""
    items = parse_http_list(re.sub(r"(?i)^digest\s+", "", value))
    return {name.lower(): text
            for name, text in parse_keqv_list([i for i in items if "=" in i[:-1]]).items()}


def challenges(values: list[str]) -> list[dict[str, str]]:
    """The Digest challenges in the WWW-Authenticate headers of one reply."""
    start = r'(?:^|,)\s*(?=[\w-]+\s+[\w-]+\s*=)(?=(?:[^"]*"[^"]*")*[^"]*$)'
    return [parse(one) for value in values for one in re.split(start, value)
            if one.lower().startswith("digest ")]


def write(fields: Mapping[str, str], bare: tuple[str, ...]) -> str:
    escaped = {name: re.sub(r'(["\\])', r"\\\1", value) for name, value in fields.items()}
    return ", ".join(f"{name}={value}" if name in bare else f'{name}="{value}"'
                     for name, value in escaped.items())


def response(answer: Mapping[str, str], password: str, method: str, body: bytes = b"") -> str:
    """With an empty method, and the reply's body, this is rspauth."""
    name = {"SHA-256": "sha256", "MD5": "md5"}[answer.get("algorithm", "MD5").upper()]

    def h(*parts: str) -> str:
        return hashlib.new(name, ":".join(parts).encode()).hexdigest()

    covered = [hashlib.new(name, body).hexdigest()] if answer["qop"] == "auth-int" else []
    return h(h(answer["username"], answer["realm"], password), answer["nonce"], answer["nc"],
             answer["cnonce"], answer["qop"], h(method, answer["uri"], *covered))
