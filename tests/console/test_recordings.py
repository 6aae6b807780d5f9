import re

import numpy as np
from playwright.sync_api import expect

from onebit import Client, measure
from tests.support.beats import beats
from tests.support.fleet import FRAME, RATE, SETTINGS, START, N


def test_the_strip_chart_is_live_zooms_downloads_and_applies_settings(service, page):
    with Client(service.url) as owner:
        device = owner.register_device(
            "strip", **SETTINGS | {"basis": "haar"}, sample_rate=RATE, channels=["x", "y"]
        )
        with Client(service.url, device.token) as sensor:

            def send(sequence):
                for channel in device.channels:
                    job = sensor.send_frame(
                        device.id, FRAME, sequence=sequence, channel=channel, captured_at=START + 2 * sequence
                    )
                    sensor.result(job.id)

            send(0)
            page.goto(f"{service.url}/#/devices/{device.id}")
            caption = page.locator(".strip output")
            expect(caption).to_contain_text(f"· {N} samples")
            send(3)
            expect(caption).to_contain_text(f"· {4 * N} samples")
        expect(page.get_by_role("img", name="Recording")).to_have_count(2)
        expect(page.locator(".strip .badge")).to_have_text("missing")
        for samples in (64, 16, 8):
            page.get_by_label("Zoom in").click()
            expect(caption).to_contain_text(f"· {samples} samples")
        page.get_by_label("Show 1 day").click()
        page.get_by_label("Show all").click()
        expect(caption).to_contain_text(f"· {4 * N} samples")
        page.get_by_label("Format").select_option("npy")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download what is shown").click()
        assert np.array_equal(
            np.load(download.value.path()), owner.recording(device.id).samples, equal_nan=True
        )

        page.get_by_text("Change the settings").click()
        page.get_by_label("Basis").select_option("dct")
        page.once("dialog", lambda dialog: dialog.dismiss())
        page.get_by_role("button", name="Save and apply to the past").click()
        assert owner.device(device.id).settings["basis"] != "dct"
        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Save and apply to the past").click()
        expect(page.locator("dl")).to_contain_text("Basisdct")
        expect(page.get_by_text("0 pending")).to_be_visible()
        assert next(owner.feed(device_id=device.id)).settings["basis"] == "dct"

        owner.change_device(device.id, channels=["y"])
        page.reload()
        expect(caption).to_contain_text("samples")
        expect(page.locator(".strip")).to_contain_text("x (retired)")


def test_the_fleet_page_finds_one_device_in_a_thousand(start, page):
    cluster = start(workers=[])
    for number in range(1000):
        device = cluster.http.post(
            "/v1/devices", json={"name": f"unit {number}", "settings": SETTINGS}
        ).json()
        if number == 7:
            cluster.client(device["token"]).post(f"/v1/devices/{device['id']}/frames", content=b"short")
    page.goto(f"{cluster.url}/#/devices")
    expect(page.get_by_text("1 failing, 0 stale, 999 never")).to_be_visible()
    page.get_by_label("Sort by").select_option("state")
    expect(page.locator(".grid > .card").first).to_have_text(re.compile("unit 7failing.*signs holds 5 bytes"))
    page.get_by_label("Find").fill("UNIT 99")
    expect(page.locator(".grid > .card")).to_have_count(11)
    assert len(cluster.http.get("/v1/fleet").content) < 15_000


def test_a_device_that_sends_noise_counts_as_failing_even_when_stale(start, page):
    cluster = start()
    with Client(cluster.url) as owner:
        device = owner.register_device("wrong seed", n=1024, m=2048, seed=2, basis="sym8")
    path, frame = f"/v1/devices/{device.id}/frames?wait=60", measure(beats(1)[0], 2048, 1)
    cluster.client(device.token).post(path, content=frame.signs)
    cluster.store.hset(f"onebit:device:{device.id}", "last_seen", 1)
    page.goto(f"{cluster.url}/#/devices")
    expect(page.get_by_text("1 failing, 1 stale")).to_be_visible()
    expect(page.locator(".grid > .card")).to_contain_text("Check the seed")
    expect(page.get_by_role("img", name="Latest waveform")).to_be_hidden()


def test_a_profile_is_learned_from_a_file_and_compared_on_a_frame(service, page, tmp_path):
    np.savetxt(tmp_path / "beats.csv", beats(20).ravel())
    with Client(service.url) as owner:
        device = owner.register_device("compared", n=1024, m=2048, seed=1, basis="sym8", sample_rate=360)
    with Client(service.url, device.token) as sensor:
        sensor.send_frame(device.id, measure(beats(1, seed=1)[0], 2048, 1))
    page.goto(f"{service.url}/#/profiles")
    page.get_by_label("A recording").set_input_files(tmp_path / "beats.csv")
    page.get_by_role("button", name="Learn from the file").click()
    page.get_by_label("The latest frame of").select_option(device.id)
    page.get_by_role("button", name="Compare").click()
    without, helped = map(float, re.findall(r"([\d.]+) dB", page.get_by_text("Without: about").inner_text()))
    assert helped > without + 1
    expect(page.get_by_role("heading", level=1)).to_have_text("beats.csv")
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.get_by_role("button", name="Delete").click()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Profiles")


def test_a_frame_that_waits_for_packets_says_so_under_its_blank_chart(service, http, page):
    asked = {"name": "radio", "settings": {"n": 64, "m": 296, "seed": 1}, "packet_wait_seconds": 600}
    device_id = http.post("/v1/devices", json=asked).json()["id"]
    (packet,) = measure(np.arange(64), 256, 1).packets(51, 0)
    job_id = http.post(f"/v1/devices/{device_id}/packets", content=packet).json()["job_id"]
    for path in (f"devices/{device_id}", f"jobs/{job_id}"):
        page.goto(f"{service.url}/#/{path}")
        expect(page.get_by_text("32 of the 37 bytes")).to_contain_text("its own m is 256")
    expect(page.locator("dl")).to_contain_text("Sequence0")
    expect(page.locator("dl")).to_contain_text("86.5% of its bits")
    page.goto(f"{service.url}/#/jobs?device_id={device_id}")
    expect(page.locator("tbody")).to_contain_text("waitinglacks packets")


def test_the_fleet_shows_packets_received_and_devices_that_are_not_registered(start, page):
    cluster = start()
    settings = {"n": 64, "m": 256, "seed": 1}
    device = cluster.http.post(
        "/v1/devices", json={"name": "radio", "settings": settings, "packet_wait_seconds": 0}
    )
    for packet in measure(np.arange(64), 256, 1).packets(18, 0)[:3]:
        cluster.http.post(f"/v1/devices/{device.json()['id']}/packets", content=packet)
    cluster.http.post(
        "/v1/uplinks/chirpstack", json={"deviceInfo": {"devEui": "70b3d57ed0000001"}, "data": "AA=="}
    )
    page.goto(f"{cluster.url}/#/devices")
    expect(page.get_by_text("75.0% of packets received")).to_be_visible()
    page.get_by_role("button", name="Fill in").click()
    page.get_by_label("Name", exact=True).fill("newcomer")
    page.get_by_role("button", name="Register").click()
    expect(page.get_by_role("button", name="Fill in")).to_have_count(0)
    assert cluster.http.get("/v1/devices?q=70b3d57ed0000001").json()["items"][0]["name"] == "newcomer"
