"""The console, in real Chromium against the real service."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from onebit import Client, measure
from tests.support.cluster import ONEBIT, ROOT, eventually
from tests.support.frames import (
    accept,
    as_batch,
    encode,
    ended,
    endless_job,
    job,
    npy,
    results,
    solve,
    without,
)
from tests.support.own_bits import gaussian, measured
from tests.support.signals import waveform_snr
from tests.support.tools import STRICT_C, require_c_compiler, run

MARKUP = "<img src=x onerror=alert(1)>"
NETWORK_ERROR = "Failed to load resource"
_MAIN = """
#include <stdio.h>
#define SAMPLE(i) (SCALE * ((i) % 128 < 64 ? (i) % 128 : 128 - (i) % 128))
#ifdef TOKEN
static int send(void)
{
    char path[200];
    write_path(path, sizeof path, 7, 0);
    return !fwrite(signs, sizeof signs, 1, fopen("signs.bin", "wb")) || puts(path) < 0;
}
#else
size_t radio_room(void) { return 51; }
void radio_send(const uint8_t *at, size_t left) { while (left--) printf("%02x", *at++); puts(""); }
static int send(void) { return (int)send_frame(0, 0); }
#endif
int main(void)
{
    static TYPE samples[1024];
    for (int i = 0; i < 1024; i++) samples[i] = (TYPE)SAMPLE(i);
    return measure(samples) || send();
}
"""
TRIANGLE = 64 - np.abs(np.arange(1024) % 128 - 64)
_INK = """canvas => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width || 1, canvas.height || 1).data;
    let coloured = 0;
    for (let i = 0; i < pixels.length; i += 4) coloured += Math.abs(pixels[i] - pixels[i + 2]) > 100;
    return coloured;
}"""


def expect_drawn(page, name):
    eventually(lambda: page.get_by_role("img", name=name).locator("canvas").evaluate(_INK) > 20)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).click()
    return download.value.path()


def test_the_empty_console_leads_to_try_it_by_keyboard_alone(start, page):
    cluster = start()
    page.goto(cluster.url)
    expect(page.get_by_text("No frames yet")).to_be_visible()
    eventually(
        lambda: (
            page.keyboard.press("Tab") or page.evaluate("document.activeElement.text") == "Try it on an ECG"
        )
    )
    page.keyboard.press("Enter")
    expect(page.locator(".snr")).to_have_count(3)
    expect_drawn(page, "bayes over the original")
    clean = [float(text.split()[0]) for text in page.locator(".snr").all_inner_texts()]

    for key in ["Tab"] * 3 + ["ArrowRight"] * 5:
        page.keyboard.press(key)
    expect(page).to_have_url(re.compile(r"#/try\?signal=ecg&bits=2048&flips=5$"))
    flipped = [float(text.split()[0]) for text in page.locator(".snr").all_inner_texts()]
    assert flipped[0] < clean[0] < flipped[1] < clean[1] < flipped[2] < clean[2]
    (latest,) = (
        each
        for each in cluster.http.get("/v1/jobs?limit=3").json()["items"]
        if not each["settings"]["sparsity"] and not each["settings"]["folds"]
    )
    assert latest["result"]["diagnostics"]["estimated_flip_rate"] == pytest.approx(0.05, abs=0.02)

    page.get_by_label("Signal").select_option("sparse")
    expect(page.locator(".snr").nth(1)).to_have_text(re.compile(r"[34]\d\.\d dB"))
    assert float(page.locator(".snr").last.inner_text().split()[0]) > 70


def test_the_browsers_encoder_gives_the_known_answers(service, page):
    page.goto(service.url)
    x = np.random.default_rng(0).integers(-32768, 32768, 300)
    script = "x => import('/console/encoder.js').then(e => e.toBase64(e.measure(x, 9001, 2 ** 32 - 1)))"
    assert page.evaluate(script, x.tolist()) == encode(measure(x, 9001, 2**32 - 1, remove_mean=False).signs)
    folded = measure(x, 999, 5, remove_mean=False, folds=16)
    script = (
        "([x, norm]) => import('/console/encoder.js').then(e => e.toBase64(e.measure(x, 999, 5, 16, norm)))"
    )
    assert page.evaluate(script, [x.tolist(), folded.norm]) == encode(folded.signs)


def test_the_list_is_live_and_filtered_and_shows_markup_as_text(service, http, page):
    page.goto(service.url)
    solve(http, job(label=MARKUP))
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
    running = accept(http, endless_job(label="endless"))
    page.get_by_label("Status").select_option("running")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.reload()
    page.get_by_role("link", name="endless").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("button", name="Retry")).to_be_visible()
    assert http.get(f"/v1/jobs/{running}").json()["status"] == "cancelled"
    page.go_back()
    expect(page.get_by_text("No job matches")).to_be_visible()


def test_a_jobs_page_puts_warnings_first_and_offers_downloads(service, http, page):
    done = solve(http, job(generator="numpy", label=MARKUP, norm=3) | {"generator": "philox"})
    page.goto(f"{service.url}/#/jobs/{done['id']}")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator(".page > :nth-child(2)")).to_contain_text('Suggested settings: {"generator":"numpy"}')
    expect(page.get_by_text("Do not trust this waveform")).to_be_visible()
    expect_drawn(page, "Waveform")
    expect_drawn(page, "Coefficients")
    assert json.loads(downloaded(page, "Download JSON").read_text()) == done
    assert (
        np.loadtxt(downloaded(page, "Download CSV"), delimiter=",", skiprows=1)[:, 2].tolist()
        == done["result"]["signal"]
    )


def test_a_million_samples_can_be_zoomed_by_key_and_by_mouse(service, http, page):
    frame = measure(np.sin(np.arange(2**20) / 9000), 2**14, 1, generator="hadamard")
    done = solve(
        http, frame.to_json() | {"basis": "dct", "sparsity": 20, "max_iterations": 5}, view="summary"
    )
    page.goto(f"{service.url}/#/jobs/{done['id']}")
    zoom = page.get_by_role("group", name="Zoom: Waveform")
    expect(zoom).to_contain_text("0 to 1048575")
    expect_drawn(page, "Waveform")
    zoom.get_by_role("button", name="Zoom in").press("Enter")
    expect(zoom).to_contain_text("262144 to 786431")
    area = page.locator(".u-over").first
    area.drag_to(area, source_position={"x": 5, "y": 50}, target_position={"x": 100, "y": 50})
    expect(zoom).to_contain_text(re.compile(r"26\d{4} to 3\d{5}"))


def open_the_form(page, service, name):
    page.goto(f"{service.url}/#/devices", wait_until="networkidle")
    page.locator("details.card").evaluate("form => form.open = true")
    page.get_by_label("Name", exact=True).fill(name)


def run_the_code(page, folder, bits=16):
    """What the console's C prints for a triangle wave, and that wave."""
    source, scale = page.get_by_label("Measure a frame in C").inner_text(), 100 if bits == 16 else 100_000
    (folder / "main.c").write_text(f"{source}\n{_MAIN}")
    library, macros = ROOT / "firmware/src", (f"-DSCALE={scale}", f"-DTYPE=int{16 if bits == 16 else 32}_t")
    run(require_c_compiler(), *STRICT_C, *macros, "-I", library, "main.c", library / "onebit.c", cwd=folder)
    return run("./a.out", cwd=folder).split(), scale * TRIANGLE


@pytest.mark.parametrize(
    ("sensor", "link", "least_db"),
    [("24", "http", 30), ("24", "radio", 30), ("16", "radio", 30), ("comparator", "http", 10)],
)
def test_each_kind_of_sensor_gets_code_that_gives_a_good_waveform(
    service, http, page, tmp_path, sensor, link, least_db
):
    open_the_form(page, service, name := f"{sensor} by {link}")
    page.get_by_label("What is the sensor?").select_option(sensor)
    page.get_by_label("How does it send?").select_option(link)
    assert page.locator("form input:visible, form select:visible").count() <= 8
    if sensor == "comparator":
        page.get_by_label("Dither").fill("3500")
    page.get_by_role("button", name="Register").click()
    printed, samples = run_the_code(page, tmp_path, 24 if sensor == "24" else 16)
    device = service.client(page.get_by_label("Token", exact=True).inner_text())
    path = f"/v1/devices/{http.get('/v1/devices', params={'q': name}).json()['items'][0]['id']}/packets"
    if link == "radio":
        job_id = [device.post(path, content=bytes.fromhex(each)) for each in printed][-1].json()["job_id"]
    else:
        job_id = device.post(printed[0], content=(tmp_path / "signs.bin").read_bytes()).json()["id"]
    assert waveform_snr(samples, ended(http, job_id)["result"]["signal"]) > least_db


@pytest.mark.parametrize("generator", ["philox", "hadamard"])
def test_a_registered_device_gets_code_that_works_and_is_then_heard(service, page, tmp_path, generator):
    open_the_form(page, service, name := f"{MARKUP} {generator}")
    page.get_by_text("More settings").click()
    page.get_by_label("Generator").select_option(generator)
    page.get_by_role("button", name="Register").click()
    expect(page.locator("pre")).to_have_count(3)
    token, _, curl = page.locator("pre").all_inner_texts()
    (path,), _ = run_the_code(page, tmp_path)
    curl = re.sub(r"offset=[^']+", path[path.index("offset=") :], curl)
    run("sh", "-c", f"{curl} && {curl}", cwd=tmp_path)

    expect(page.locator("section", has=page.get_by_role("link", name=name))).to_contain_text("Heard")
    expect_drawn(page, f"Latest waveform of {name}")
    page.get_by_role("link", name=name).click()
    expect(page.locator(".badge.succeeded")).to_have_count(2)
    expect_drawn(page, "Recording: signal")
    expect_drawn(page, "Estimated SNR")
    assert token not in page.content()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="New token").click()
    expect(page.locator("pre")).to_have_count(3)
    assert service.client(token).get("/v1/jobs").status_code == 401
    page.get_by_role("link", name="All its frames").click()
    expect(page.get_by_role("link", name=name)).to_have_count(2)


def test_a_batch_shows_progress_failed_frames_and_downloads(service, http, page):
    request = as_batch(job(metadata={"name": MARKUP}), 30)
    request["frames"][4] = {"signs": "AA", "label": MARKUP}
    batch_id = accept(http, request, "/v1/batches")
    page.goto(f"{service.url}/#/batches")
    page.get_by_role("link", name=batch_id[:8]).click()
    expect(page.get_by_role("row").filter(has_text=f"4{MARKUP}signs holds 1 bytes")).to_be_visible()
    expect(page.get_by_text("30 of 30")).to_be_visible()
    assert downloaded(page, "Estimates").read_bytes() == npy(results(http, batch_id, format="npy"))


def test_a_batch_of_noise_does_not_look_healthy(service, http, page):
    rng = np.random.default_rng(0)
    frames = [{"signs": encode(rng.bytes(64)), "norm": 2} for _ in range(5)]
    done = solve(http, {"m": 512, "n": 128, "seed": 1, "frames": frames}, "/v1/batches")
    page.goto(f"{service.url}/#/batches/{done['id']}")
    expect(page.locator(".badge")).to_have_text("unreliable")
    expect(page.locator(".notice")).to_have_text(re.compile("^5 of 5 frames. Frame 0: Unrelated bits"))
    expect_drawn(page, "Waveform")
    expect_drawn(page, "Estimated SNR")
    saved = np.loadtxt(downloaded(page, "Download CSV"), delimiter=",", skiprows=1)
    assert np.array_equal(saved[:, 1], results(http, done["id"], format="npy", field="signal").ravel())


def test_the_form_keeps_its_defaults_and_the_device_page_shows_them(service, page):
    for name in ("first of two", "second of two"):
        open_the_form(page, service, name)
        page.get_by_role("button", name="Register").click()
        expect(page.get_by_text(f"The token of {name}")).to_be_visible()
    expect(page.get_by_text(re.compile(r"frames\?offset=-?\d+&norm=\d+"))).to_be_visible()
    page.get_by_role("link", name="second of two").click()
    expect(page.locator("dl")).to_have_text(re.compile(r"Id\w{8,}Matrixhadamard, seed 1Basisauto.*"))


def test_it_asks_for_a_key_shows_health_and_says_when_the_service_is_away(start, page, complaints, excused):
    cluster = start(workers=[], api_keys="right")
    accept(cluster.client("right"), job())
    page.goto(f"{cluster.url}/#/health")
    for key, then in (("wrong", "not accepted"), ("right", "No worker is ready")):
        assert key == "right" or complaints == []
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.get_by_text(then)).to_be_visible()
    expect(page.get_by_text("1 live, 0 in batches")).to_be_visible()

    cluster.api.kill()
    expect(page.get_by_text("The service is unreachable")).to_be_visible()
    cluster.api.start()
    cluster.add_worker()
    expect(page.get_by_text("0 live, 0 in batches")).to_be_visible()
    expect(page.get_by_text("The service is unreachable")).to_be_hidden()
    excused.append(NETWORK_ERROR)


@pytest.mark.parametrize(
    ("scheme", "background"), [("light", "rgb(245, 246, 248)"), ("dark", "rgb(17, 20, 26)")]
)
def test_every_view_fits_a_phone_in_light_and_dark(service, http, page, scheme, background):
    long = "x" * 256
    device = http.post("/v1/devices", json={"name": long, "settings": without(job(), "signs")}).json()
    solve(service.client(device["token"]), {"signs": job()["signs"]}, f"/v1/devices/{device['id']}/frames")
    ids = solve(http, job(label=long))["id"], solve(http, as_batch(job(), 2), "/v1/batches")["id"]
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme=scheme)
    for view in (
        "jobs",
        f"jobs/{ids[0]}",
        "devices",
        f"devices/{device['id']}",
        "batches",
        f"batches/{ids[1]}",
        "profiles",
        "health",
        "try",
    ):
        page.goto("about:blank")
        page.goto(f"{service.url}/#/{view}", wait_until="networkidle")
        expect(page.locator(".card").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view
        assert len({each.bounding_box()["y"] for each in page.locator("header nav a").all()}) == 1
    expect(page.locator("body")).to_have_css("background-color", background)


def test_an_unknown_id_says_so(service, page, excused):
    page.goto(f"{service.url}/#/jobs/abc")
    expect(page.get_by_text("No job has this id")).to_be_visible()
    excused.append(NETWORK_ERROR)


def test_the_api_reference_runs_its_example_under_the_strict_policy(service, page):
    policy = page.goto(f"{service.url}/docs").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    page.get_by_text("Submit A Job").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("202")


def test_a_picture_is_shown_as_a_picture(service, http, page):
    halves = np.repeat([[20] * 12 + [230] * 12], 16, axis=0)
    done = solve(http, measure(halves.ravel(), 1500, 1, shape=(16, 24)).to_json() | {"basis": "dct"})
    page.goto(f"{service.url}/#/jobs/{done['id']}")
    pixels = page.get_by_role("img", name="Picture").evaluate(
        "canvas => [...canvas.getContext('2d').getImageData(0, 0, 24, 16).data]"
    )
    assert np.abs(np.reshape(pixels, (16, 24, 4))[..., 0] - halves).mean() < 8


@pytest.mark.parametrize(
    ("snapshots", "title"), [((), "Real and imaginary parts"), ((4,), "rms over 4 snapshots")]
)
def test_complex_frames_and_snapshots_are_drawn_and_downloaded(service, page, snapshots, title):
    rng = np.random.default_rng(0)
    a, y, _ = measured(rng, gaussian(rng, 90, 30), 3, 30, *snapshots)
    with Client(service.url) as client:
        result = client.result(job_id := client.submit(y, matrix=a).id)
        (batch,) = client.submit_batch([y, y], matrix=a)
    page.goto(f"{service.url}/#/jobs/{job_id}")
    expect(page.get_by_text(title).first).to_be_visible()
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download CSV").click()
    table = np.loadtxt(saved.value.path(), delimiter=",", skiprows=1)[:, 1:]
    assert np.array_equal(table, np.c_[result.estimate.real, result.estimate.imag])
    page.goto(f"{service.url}/#/batches/{batch.id}")
    expect(page.get_by_role("heading", name="Magnitude, frame after frame")).to_be_visible()


def test_a_comparators_tones_are_listed_in_hertz_beside_their_spectrum(service, http, page):
    flags = "--generator", "direct", "--frames", 1, "--url", service.url
    page.goto(run(*ONEBIT, "simulate", *flags).split()[-1])
    expect(page.get_by_role("heading", name="Tones in the latest frame: 3")).to_be_visible()
    page.locator("table a").first.click()
    expect(page.get_by_role("img", name="Spectrum")).to_be_visible()
    hertz = page.locator("tbody td:first-child").all_inner_texts()
    assert list(map(float, hertz)) == pytest.approx([440, 554.37, 659.26], abs=0.3)


def test_a_range_doppler_picture_has_its_echo_in_place(service, page):
    down, along = np.indices((16, 32))
    echo = np.exp(2j * np.pi * (3 * down / 16 - 5 * along / 32))
    with Client(service.url) as client:
        frame = measure(echo.ravel(), seed=1, generator="direct", dither=1.0, shape=(16, 32))
        job = client.submit(frame, basis="dft")
    page.goto(f"{service.url}/#/jobs/{job.id}")
    pixels = page.get_by_role("img", name="Spectrum").evaluate(
        "canvas => [...canvas.getContext('2d').getImageData(0, 0, 32, 16).data]"
    )
    assert divmod(int(np.argmax(pixels[::4])), 32) == (7 - 3, 16 - 5)


def test_a_stereo_batch_has_a_lane_and_a_column_for_each_channel(service, page, tmp_path):
    np.savetxt(
        tmp_path / "two.csv",
        np.c_[TRIANGLE, -3 * TRIANGLE][:1000],
        delimiter=",",
        header="left,=right",
        comments="",
    )
    request = run(*ONEBIT, "encode", tmp_path / "two.csv", "--all-columns", "--n", 256, "--folds", 3)
    page.goto(f"{service.url}/#/batches/{solve(service.http, json.loads(request), '/v1/batches')['id']}")
    expect(page.get_by_role("heading", level=1)).to_contain_text("left, =right")
    expect_drawn(page, "Waveform: =right")
    head, *rows = downloaded(page, "Download CSV").read_text().splitlines()
    assert (head, len(rows)) == ('sample,"left","\'=right"', 1000)
    assert waveform_snr(-3 * TRIANGLE[:1000], np.loadtxt(rows, delimiter=",")[:, 2]) > 15
