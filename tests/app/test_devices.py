import base64

import pytest

from tests.support.frames import job, refusal, solve, without

REQUEST = job(5)
BITS = base64.b64decode(REQUEST["signs"])


class Sensor:
    def __init__(self, service):
        device = service.http.post(
            "/v1/devices", json={"name": "pump", "settings": without(REQUEST, "signs")}
        ).json()
        self.id, self.path, self.http = (
            device["id"],
            f"/v1/devices/{device['id']}",
            service.client(device["token"]),
        )

    def post(self, content=BITS, headers=None, **query):
        return self.http.post(
            f"{self.path}/frames", content=content, headers=headers, params={"wait": 60} | query
        )


@pytest.fixture
def sensor(service):
    return Sensor(service)


def test_raw_bits_give_the_result_of_the_whole_request(http, sensor):
    assert http.get(sensor.path).json()["last_seen_at"] is None
    expected = solve(http, REQUEST | {"norm": 2, "offset": -7})["result"]["signal"]
    raw = sensor.post(norm=2, offset=-7, label="a").json()
    as_json = solve(
        sensor.http, {"signs": REQUEST["signs"], "norm": 2, "offset": -7}, f"{sensor.path}/frames"
    )
    assert raw["result"]["signal"] == as_json["result"]["signal"] == expected
    assert (raw["device_id"], raw["label"]) == (sensor.id, "a")
    assert http.get(sensor.path).json()["last_seen_at"] == as_json["created_at"]
    listed = http.get("/v1/jobs", params={"device_id": sensor.id}).json()["items"]
    assert [each["id"] for each in listed] == [as_json["id"], raw["id"]]


def test_a_frame_may_bring_its_own_seed(sensor):
    answer = sensor.post(base64.b64decode(job(6)["signs"]), seed=6).json()
    assert (answer["settings"]["seed"], answer["result"]["diagnostics"]["reliable"]) == ("6", True)


@pytest.mark.parametrize("bits", [b'{"signs"'.ljust(64), b"\x1f\x8b".ljust(64), b"\xff\xfe".ljust(64, b"\0")])
def test_bits_that_look_like_something_else_are_still_bits(sensor, bits):
    assert sensor.post(bits).json()["status"] == "succeeded"


def test_a_frame_of_the_wrong_size_is_refused(sensor):
    assert "63 bytes" in refusal(sensor.post(BITS[:-1]), 422, "signs")["detail"]


def test_idempotency_keys_belong_to_one_device(service, sensor):
    key = {"Idempotency-Key": "boot-1"}
    first, again, other = (each.post(headers=key).json()["id"] for each in (sensor, sensor, Sensor(service)))
    assert first == again != other


def test_a_token_can_only_upload_and_read_its_own_jobs(http, service, sensor):
    own, other = sensor.post().json()["id"], Sensor(service)
    assert sensor.http.get(f"/v1/jobs/{own}").status_code == 200
    for foreign in (other.post().json()["id"], solve(http, REQUEST)["id"]):
        refusal(sensor.http.get(f"/v1/jobs/{foreign}"), 404)
    assert [each["id"] for each in sensor.http.get("/v1/jobs").json()["items"]] == [own]
    assert sensor.http.get("/v1/jobs", params={"device_id": other.id}).json()["items"] == []
    refusal(sensor.http.post(f"{other.path}/frames", content=BITS), 403)
    allowed = {
        "get /v1/jobs",
        "get /v1/jobs/{job_id}",
        "post /v1/devices/{device_id}/frames",
        "get /v1/feed",
        "get /healthz",
        "get /readyz",
    }
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method in (method for method in methods if f"{method} {path}" not in allowed):
            refusal(sensor.http.request(method, path), 403)


def test_a_token_is_shown_once_and_can_be_rotated_revoked_and_deleted(http, service, sensor):
    assert "obd_" not in http.get(sensor.path).text + http.get("/v1/devices").text
    refusal(http.post(f"{sensor.path}/frames", content=BITS), 401)
    for ending in (f"{sensor.path}/token", sensor.path):
        token = http.post(f"{sensor.path}/token").json()["token"]
        refusal(sensor.post(), 401)
        sensor.http = service.client(token)
        assert sensor.post().status_code == 200
        assert http.delete(ending).status_code == 204
        refusal(sensor.post(), 401)


def test_bad_settings_are_refused_at_registration(http):
    refusal(
        http.post("/v1/devices", json={"name": "d", "settings": {"m": 8, "n": "x", "seed": 1}}),
        422,
        "settings.n",
    )


def test_plus_signs_need_no_escaping_in_the_query(sensor):
    mask = base64.b64encode(b"\xfb\xef\xbe" * 21 + b"\xff").decode()
    query = f"norm=1e+06&offset=-2e+01&mask={mask}&captured_at=2025-03-01T12:00:00+01:00&wait=60"
    done = sensor.http.post(f"{sensor.path}/frames?{query}", content=BITS).json()
    assert done["captured_at"] == "2025-03-01T12:00:00+01:00"
    assert done["result"]["signal"] == pytest.approx(
        [1e6 * value - 20 for value in done["result"]["estimate"]]
    )
