"""Requests as real clients send them."""

import base64
import gzip
import json
import textwrap
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.requests.fields import decode_base64
from tests.support.frames import encode, job, refusal, solve, without

CLEAN = job(3)
SIGNS, TEXT = CLEAN["signs"], json.dumps(CLEAN)
JSON = {"Content-Type": "application/json"}

SPELLINGS = {
    "url-safe": (TEXT.replace("+", "-").replace("/", "_"), JSON),
    "unpadded": (TEXT.replace("=", ""), JSON),
    "wrapped": (json.dumps(CLEAN | {"signs": textwrap.fill(SIGNS, 20)}), JSON),
    "raw line breaks": (TEXT.replace(SIGNS, "\r\n".join(textwrap.wrap(SIGNS, 20))), JSON),
    "no content type": (TEXT, {}),
    "curl -d": (TEXT, {"Content-Type": "application/x-www-form-urlencoded"}),
    "byte-order mark": (TEXT.encode("utf-8-sig"), JSON),
    "utf-16": (TEXT.encode("utf-16"), JSON),
    "utf-16 unmarked": (TEXT.encode("utf-16-be"), JSON),
    "latin-1": (
        TEXT[:-1].encode() + b', "label": "S\xfcd"}',
        {"Content-Type": "text/plain; charset=ISO-8859-1"},
    ),
    "sizeof(buffer)": (TEXT + "\0\0\0", JSON),
    "gzip": (gzip.compress(TEXT.encode(), mtime=0), {"Content-Encoding": "gzip"}),
    "gzip in two members": (
        gzip.compress(TEXT[:9].encode()) + gzip.compress(TEXT[9:].encode()),
        {"Content-Encoding": "gzip"},
    ),
    "deflate": (zlib.compress(TEXT.encode()), {"Content-Encoding": "deflate"}),
    "chunked": ([TEXT[:30].encode(), TEXT[30:].encode()], JSON),
    "numbers as strings": (json.dumps(CLEAN | {"seed": "3", "m": "512"}), JSON),
    "nulls and whole floats": (json.dumps(CLEAN | {"mask": None, "basis": None, "n": 128.0}), JSON),
}

MISTAKES = [
    ({"signs": SIGNS[:9] + "*" + SIGNS[9:]}, "signs", "'*' at position 9"),
    ({"signs": "b'" + SIGNS + "'"}, "signs", "not base64"),
    ({"signs": encode(bytes(31)) + encode(bytes(33))}, "signs", "padding in the middle"),
    ({"signs": encode(bytes(63))}, "signs", "63 bytes, but m = 512 needs 64"),
    ({"signs": encode(bytes(100_000))}, "signs", "100000 bytes"),
    ({"signs": [1, 0, 1]}, "signs", "a list"),
    ({"signs": None}, "signs", "missing"),
    ({"mask": encode(bytes(64))}, "mask", "every bit"),
    ({"mask": "AA"}, "mask", "1 bytes"),
    ({"norm": float("nan")}, "norm", "NaN"),
    ({"offset": float("inf")}, "offset", "Infinity"),
    ({"norm": -1}, "norm", "0"),
    ({"label": "\ud800"}, "label", "surrogate"),
    ({"label": "x" * 100_000}, "label", "256"),
    ({"captured_at": "2025-02-30T00:00:00Z"}, "captured_at", "RFC 3339"),
    ({"seed": 1.8446744073709552e19}, "seed", "lost digits"),
    ({"seed": 2**64}, "seed", "2^64"),
    ({"seed": -1}, "seed", "from 0"),
    ({"seed": True}, "seed", "integer"),
    ({"seed": None}, "seed", "neither"),
    ({"matrix_id": "abc"}, "seed", "both"),
    ({"seed": 2**32, "generator": "numpy-legacy"}, "seed", "2^32"),
    ({"generator": "mt19937"}, "generator", "philox, hadamard"),
    ({"generator": ["philox"]}, "generator", "philox, hadamard"),
    ({"m": True}, "m", "number"),
    ({"n": 0}, "n", "1"),
    ({"n": None}, "n", "missing"),
    ({"sparsity": 129}, "sparsity", "at most n = 128"),
    ({"sparsity": None, "algorithm": "biht-l2"}, "sparsity", "needs it"),
    ({"sparcity": 3}, "sparcity", "did you mean sparsity?"),
    ({"basis": "dmey"}, "basis", "orthogonal"),
    ({"ttl_seconds": 10**8}, "ttl_seconds", "limit"),
    ({"margin": 0.1}, "margin", "only to biht-hinge"),
    ({"algorithm": "bayes", "keep": "last"}, "keep", "does not apply"),
    ({"algorithm": "bayes", "project_to_sphere": False}, "project_to_sphere", "does not apply"),
    ({"known_support": [1, 1, 2]}, "known_support", "different"),
    ({"known_support": [1, 2, 128]}, "known_support", "below n"),
]


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_honest_spelling_gives_the_clean_result(http, name):
    body, headers = SPELLINGS[name]
    assert {"+", "/", "="} <= set(SIGNS)
    answer = http.post(
        "/v1/jobs/?wait=60", content=iter(body) if isinstance(body, list) else body, headers=headers
    )
    assert answer.json()["result"]["estimate"] == solve(http, CLEAN)["result"]["estimate"]


@pytest.mark.parametrize(("change", "field", "words"), MISTAKES, ids=[words for *_, words in MISTAKES])
def test_a_mistake_gets_a_short_error_that_names_the_field(http, change, field, words):
    assert words in refusal(http.post("/v1/jobs", content=json.dumps(CLEAN | change)), 422, field)["detail"]


@pytest.mark.parametrize(
    ("body", "encoding", "words"),
    [
        (b"", "", "empty"),
        (TEXT[:50], "", "cut short"),
        (b"\x9c\xff\x80\x81" * 9, "", "not JSON"),
        ("[1]", "", "must be an object"),
        ("[" * 100_000, "", "nested"),
        ('{"m": ' + "9" * 5000 + "}", "", "digits"),
        (gzip.compress(TEXT.encode(), mtime=0), "", "needs the header"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "gzip", "cut short"),
        (TEXT, "gzip", "not the compressed data"),
        (TEXT, "br", "gzip, deflate"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_body_that_is_not_a_request_says_what_it_is(http, body, encoding, words):
    answer = http.post("/v1/jobs", content=body, headers={"Content-Encoding": encoding} if encoding else {})
    assert words in refusal(answer, 400)["detail"]


def test_a_field_that_is_given_twice_is_not_chosen_between(http):
    refusal(http.post("/v1/jobs", content=TEXT[:-1] + ', "seed": 4}'), 422, "seed")


def test_queries_paths_and_methods_get_problems_too(http):
    refusal(http.post("/v1/jobs?wait=soon", json=CLEAN), 422, "wait")
    assert "did you mean wait?" in refusal(http.post("/v1/jobs?wiat=1", json=CLEAN), 422)["detail"]
    refusal(
        http.post("/v1/jobs", json=without(CLEAN, "seed") | {"matrix_id": "x", "generator": None}),
        422,
        "matrix_id",
    )
    refusal(http.post("/v1/jobs", json=CLEAN, headers={"Idempotency-Key": "k" * 300}), 422, "Idempotency-Key")
    refusal(http.get("/v1/job"), 404)
    refusal(answer := http.put("/v1/jobs"), 405)
    assert answer.headers["allow"] == "GET, POST"


@given(st.binary(), st.booleans(), st.booleans(), st.integers(1, 80))
def test_base64_decodes_whatever_its_alphabet_padding_and_wrapping(data, url_safe, padded, width):
    text = (base64.urlsafe_b64encode if url_safe else base64.b64encode)(data).decode()
    text = text if padded else text.rstrip("=")
    assert (
        decode_base64("\n".join(text[at : at + width] for at in range(0, len(text), width)), "signs") == data
    )
