import io
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from core.bits import pack
from core.simulation import sparse_signal
from core.theory import snr_db
from tests.support.frames import encode, npy, refusal, solve

SMALL = np.arange(12.0).reshape(4, 3) ** 2 - 30


def mat(**variables):
    scipy.io.savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


def upload(http, body, **query):
    answer = http.post("/v1/matrices", content=body, params=query)
    assert answer.status_code == 201, answer.text
    return answer.json()


def test_a_job_uses_an_uploaded_matrix_of_any_scale(http):
    rng = np.random.default_rng(0)
    phi, x = 1e-30 * rng.standard_normal((1500, 200)), sparse_signal(rng, 200, 4)  # stored in three pieces
    matrix = upload(http, npy(phi))
    request = {"signs": encode(pack(phi @ x)), "matrix_id": matrix["id"], "sparsity": 4}
    result = solve(http, request)["result"]
    assert (matrix["m"], matrix["n"], result["warnings"]) == (1500, 200, [])
    assert snr_db(x, np.array(result["estimate"])) > 35
    assert pack(phi @ result["estimate"]) == pack(phi @ x)
    refusal(http.post("/v1/jobs", json=request | {"n": 201}), 422, "n")


def test_each_job_on_a_matrix_outside_the_theory_is_warned(http):
    phi = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (256, 64))
    request = {"signs": encode(pack(phi[:, 5])), "matrix_id": upload(http, npy(phi))["id"], "sparsity": 1}
    for _ in range(2):
        assert [warning["code"] for warning in solve(http, request)["result"]["warnings"]] == [
            "matrix_not_gaussian"
        ]


def test_the_same_numbers_have_the_same_id_in_every_format(http):
    rows = [";".join(f"{value:.1f}".replace(".", ",") for value in row) for row in SMALL]
    files = [
        npy(SMALL),
        npy(np.asfortranarray(SMALL).astype(">f4")),
        npy(SMALL.astype(np.int16)),
        mat(Phi=SMALL, k=3, y=np.ones(4)),
        mat(Phi=scipy.sparse.csc_array(SMALL)),
        "\r\n".join(["a;b;c", *rows]).encode("utf-16"),
        ",0,1,2\n" + "".join(f"{i},{a},{b},{c}\n" for i, (a, b, c) in enumerate(SMALL)),
    ]
    assert len({upload(http, file)["id"] for file in files}) == 1
    assert upload(http, mat(A=SMALL.T, B=SMALL), variable="B")["id"] == upload(http, files[0])["id"]
    assert upload(http, npy(SMALL.reshape(3, 4)))["id"] != upload(http, files[0])["id"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (npy(np.where(SMALL == -5, np.nan, SMALL)), "row 2, column 3"),
        (npy(np.ones(5)), "shape (5,)"),
        (npy(np.zeros((3, 3))), "all zeros"),
        (npy(SMALL.astype(str)), "real or complex numbers"),
        (npy(SMALL)[:-8], "promises"),
        (npy(SMALL.astype(object), allow_pickle=True), "never opened"),
        (pickle.dumps(SMALL), "never opened"),
        (mat(A=SMALL, B=SMALL), "one of 'A', 'B'"),
        (mat(A=SMALL)[:150], "damaged"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(512), "v7.3 file is damaged"),
        (b"1,2,3\n4,5\n6,7,8\n", "line 2"),
        (b"1,2,3\n4,5,6\n7,8,9\n1,2", "line 4"),
        (b"a,b,c\n1.5,2,\n7,3,\n2,9,\n", "column 3"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_matrix_gets_an_error_that_names_the_cause(http, body, words):
    assert words in refusal(http.post("/v1/matrices", content=body), 422)["detail"]


def test_a_matrix_is_listed_and_can_be_deleted_once_nothing_uses_it(http):
    matrix = upload(http, npy(SMALL > 0))
    path = f"/v1/matrices/{matrix['id']}"
    device = http.post("/v1/devices", json={"name": "d", "settings": {"matrix_id": matrix["id"]}}).json()
    assert http.get(path).json() == http.get("/v1/matrices").json()["items"][0] == matrix
    assert refusal(http.delete(path), 409)["code"] == "matrix_in_use"
    http.delete(f"/v1/devices/{device['id']}")
    assert http.delete(path).status_code == 204
    refusal(http.get(path), 404)


def test_a_small_matrix_keeps_a_first_column_that_happens_to_count(http):
    assert upload(http, b"0,1,0\n1,1,0\n2,0,1\n")["n"] == 3
