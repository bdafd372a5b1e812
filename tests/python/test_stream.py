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
