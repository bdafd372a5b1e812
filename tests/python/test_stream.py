import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ltdl


def play(scan, batch, **options):
    stream = ltdl.Stream(*scan.shape[1:], preset="fast", **options)
    pulled = []
    for first in range(0, len(scan), batch):
        stream.push(scan[first] if batch == 1 else scan[first : first + batch])
        pulled.append(stream.pull())
    return np.concatenate([*pulled, stream.flush()])


def test_any_batches_and_strides_give_the_same_lines(scene):
    clean, noisy = scene(330, 30, 10)
    result = play(noisy, 1)
    assert result.dtype == np.float32 and np.std(result - clean) < 0.05
    by_line = np.ascontiguousarray(noisy.transpose(0, 2, 1), ">f8").transpose(0, 2, 1)
    np.testing.assert_array_equal(play(by_line, 37), result)


def test_integers_and_missing_samples(scene):
    clean, noisy = scene(80, 30, 10)
    counts = (1000 * noisy + 500).astype(np.uint16)
    counts[60:66, :4] = 0
    result = play(counts, 9, dtype=np.uint16, nodata=0)
    np.testing.assert_array_equal(result == 0, counts == 0)
    assert result.dtype == np.uint16 and np.std((result - 1000 * clean)[counts > 0]) < 50


def test_a_model_shortens_the_wait_and_a_wrong_line_changes_nothing(scene):
    noisy = scene(70, 30, 10)[1]
    assert ltdl.Stream(30, 10).needed == 256
    stream = ltdl.Stream(30, 10, model=ltdl.learn(noisy))
    stream.push(noisy[:63])
    with pytest.raises(ValueError, match="29 and 10"):
        stream.push(noisy[63, 1:])
    assert (stream.needed, stream.ready, len(stream.pull())) == (1, 0, 0)
    stream.push(noisy[63:])
    assert len(stream.pull(5)) == 5 and len(stream.flush()) == 65


def test_a_failed_check_is_a_warning(scene):
    with pytest.warns(ltdl.CheckWarning):
        play(scene(70, 30, 10)[1], 70, sigma=0.4)


def test_raw_counts_from_a_producer_thread_become_reflectance(scene):
    truth, random = scene(300, 320, 10)[0], np.random.default_rng(0)
    offsets, gains = random.normal(200, 5, (320, 10)), random.normal(1000, 20, (320, 10))
    scan, dark, white = (
        random.normal(offsets + gains * own, 20).astype(np.uint16)
        for own in (truth, np.zeros((60, 1, 1)), np.full((60, 1, 1), 0.5))
    )
    options = dict(preset="live", white=white, dark=dark, panel=0.5)
    stream, pulled = ltdl.Stream(320, 10, queue=8, **options), []
    with ThreadPoolExecutor() as pool:
        producer = pool.submit(lambda: [stream.push(line) for line in scan])
        while not producer.done():
            pulled.append(stream.pull(timeout=0.05))
        producer.result()
    result = np.concatenate([*pulled, stream.flush()])
    assert np.sqrt(np.mean((result - truth) ** 2)) < 0.012

    alone = ltdl.Stream(320, 10, **options)
    alone.push(scan.astype(np.int16))
    np.testing.assert_array_equal(alone.flush(), result)
    status = stream.status
    assert (status.pushed, status.finished, status.waiting, status.passed) == (300, 300, 0, 0)
    assert status.check_passed and np.allclose(status.sigma, 0.02, rtol=0.2)
    with pytest.raises(ValueError, match="float"):
        ltdl.Stream(320, 10, dtype=np.uint16, **options)
    with pytest.raises(ValueError, match="wait, pass or drop"):
        ltdl.Stream(320, 10, queue=8, when_full="later")


def test_the_model_is_taken_given_and_learned_again(scene):
    noisy = scene(70, 30, 10)[1]
    first, second = ltdl.Stream(30, 10, preset="fast"), ltdl.Stream(30, 10, preset="fast")
    assert first.model is None
    first.push(noisy)
    first.flush()
    second.set_model(first.model)
    assert second.needed == 64 and second.model.bands == 10

    second.push(noisy[:30])
    second.cancel()
    second.relearn()
    second.push(3 * noisy)
    assert len(second.flush()) == 70
    assert second.status.models > 1 and np.allclose(second.status.sigma, 3 * first.status.sigma, rtol=0.2)


def test_warnings_do_not_stop(scene):
    stream, lines = ltdl.Stream(24, 4, preset="live", queue=1, when_full="drop"), scene(100, 24, 4)[1]
    with pytest.warns(ltdl.CheckWarning, match="were lost") as caught:
        while stream.status.warning_count < 300:
            stream.push(lines)
            stream.flush()
    assert len(caught) == stream.status.warning_count and len(stream.status.warnings) == 256


def test_cancel_ends_a_pull_that_would_wait_for_ever():
    stream = ltdl.Stream(24, 4, preset="live", queue=8)
    puller = threading.Thread(target=stream.pull, kwargs={"timeout": float("inf")}, daemon=True)
    puller.start()
    for _ in range(100):
        stream.cancel()
        puller.join(0.1)
    assert not puller.is_alive()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_warnings_count_bands_from_zero(scene, dtype):
    stream = ltdl.Stream(30, 10, preset="fast", sigma=[0.1, 0.1, 5] + 7 * [0.1])
    with pytest.warns(ltdl.CheckWarning, match="In band 2, far less was removed"):
        stream.push(scene(80, 30, 10)[1].astype(dtype))
        stream.flush()
