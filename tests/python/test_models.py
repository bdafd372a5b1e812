import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ltdl


@pytest.fixture(scope="module")
def model(scene):
    return ltdl.learn(scene(48, 48, 10, seed=1)[1], scene(30, 60, 10, seed=2)[1])


def test_a_model_applies_to_another_image(model, clean, noisy):
    result, info = ltdl.denoise(noisy, model=model, return_info=True)
    assert model.bands == 10
    assert ltdl.estimate_noise(clean, model=model).sigma == pytest.approx(0.1, rel=0.25)
    assert ltdl.metrics(clean, result).psnr > 29.5
    assert_array_equal(info.dictionaries.spatial, model.dictionaries.spatial)


def test_a_pickle_and_a_file_give_the_same_result_as_the_command(model, noisy, command, tmp_path):
    model.save(tmp_path / "m.ltdl")
    assert [path.name for path in tmp_path.iterdir()] == ["m.ltdl"]
    np.save(tmp_path / "in.npy", noisy)
    command("denoise", "in.npy", "out.npy", "--model", "m.ltdl")
    for same in model, pickle.loads(pickle.dumps(model)), tmp_path / "m.ltdl":
        assert_array_equal(ltdl.denoise(noisy, model=same), np.load(tmp_path / "out.npy"))

    command("learn", "in.npy", "m.ltdl")
    assert ltdl.Model.load(tmp_path / "m.ltdl") == ltdl.learn(noisy) != model


def test_a_damaged_or_unfitting_model_is_refused(model, noisy, tmp_path):
    (tmp_path / "cut.ltdl").write_bytes(model.to_bytes()[:-1])
    with pytest.raises(ValueError, match=r"cut\.ltdl"):
        ltdl.Model.load(tmp_path / "cut.ltdl")
    with pytest.raises(ValueError, match="10"):
        ltdl.denoise(noisy[..., :4], model=model)
