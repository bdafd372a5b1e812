import contextlib
import os
import signal

import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import ltdl
from ltdl import _dask


def test_only_a_sample_is_read_until_the_result_is_asked_for(scene):
    tile, read = scene(200, 200, 10)[1], []

    def chunk(block_id=None):
        read.append(block_id)
        return tile

    huge = da.map_blocks(chunk, chunks=((200,) * 60, (200,) * 40, (10,)), meta=tile[:0, :0, :0])
    result = ltdl.denoise(huge, preset="fast")
    assert (result.chunks, result.dtype) == (huge.chunks, np.float32)
    assert 16 <= len(read) <= 16 * 9
    assert min(row for row, _, _ in read) < 6
    assert max(row for row, _, _ in read) > 54


@pytest.mark.parametrize("chunks", [(7, 70, 10), (600, 70, 1), (299, 33, 4)], ids=str)
def test_any_chunking_gives_the_quality_of_the_whole(scene, chunks):
    clean, noisy = scene(600, 70, 10)
    lazy = da.from_array(noisy, chunks)
    result = ltdl.denoise(lazy, preset="fast")
    assert result.chunks == lazy.chunks
    assert ltdl.metrics(clean, result).psnr > ltdl.metrics(clean, ltdl.denoise(noisy, preset="fast")).psnr - 0.1


@pytest.mark.parametrize("sample", [1 << 24, 1])
def test_a_fixed_pattern_is_judged_on_the_whole_image(scene, monkeypatch, sample):
    monkeypatch.setattr(_dask, "SAMPLE_VALUES", sample)
    monkeypatch.setattr(_dask, "LEAST_CHUNK_SIDE", 1)
    clean, plain = scene(400, 200, 10)
    random = np.random.default_rng(5)
    striped = (plain + random.normal(0, 0.05, (1, 200, 10)) + random.normal(0, 0.05, (400, 1, 10))).astype(np.float32)

    def loss_in_chunks(noisy, **options):
        whole = ltdl.denoise(noisy, preset="fast")
        chunked = ltdl.denoise(da.from_array(noisy, 70), preset="fast", **options)
        return ltdl.metrics(clean, whole).psnr - ltdl.metrics(clean, chunked).psnr

    # Such small chunks and samples cost up to 0.3 dB without any pattern.
    loss = loss_in_chunks(striped)
    assert loss < loss_in_chunks(plain) + 0.15
    # With a model nothing is read beforehand, so each chunk judges alone.
    assert loss < loss_in_chunks(striped, model=ltdl.learn(striped)) - 0.1


def test_masked_chunks_keep_their_mask(scene):
    clean, noisy = scene(512, 40, 10)
    noisy[245:270, 10:20] = 1e9
    result = ltdl.denoise(da.ma.masked_greater(da.from_array(noisy, 256), 1e6), preset="fast").compute()
    assert_array_equal(result.mask, noisy > 1e6)
    assert np.std(result - clean) < 0.036


def test_noise_is_measured_without_computing_a_chunk_for_each_strip(scene):
    noisy, read = scene(600, 200, 10)[1], []
    lazy = da.from_array(noisy, 600).map_blocks(lambda chunk: read.append(1) or chunk, meta=noisy[:0, :0, :0])
    assert ltdl.estimate_noise(lazy) == ltdl.estimate_noise(noisy)
    assert len(read) == 1


def test_raw_counts_become_reflectance_in_chunks_of_whole_rows(scene, monkeypatch):
    monkeypatch.setattr(_dask, "LEAST_CHUNK_SIDE", 1)
    clean, random = scene(400, 160, 10)[0], np.random.default_rng(1)
    gain, offset = random.uniform(1500, 2500, clean.shape[1:]), random.uniform(90, 110, clean.shape[1:])
    raw, dark, white = (
        random.normal(offset + gain * own, 100).round().astype("int16")
        for own in (clean, np.zeros_like(clean[:64]), np.ones_like(clean[:64]))
    )
    options = {"preset": "fast", "dark": dark, "white": white}
    lazy = da.from_array(raw, (130, 40, 10))
    result = ltdl.denoise(lazy, **options)
    assert (result.chunks, result.dtype) == (lazy.chunks, np.float32)
    assert ltdl.metrics(clean, result).psnr > ltdl.metrics(clean, ltdl.denoise(raw, **options)).psnr - 0.3


def test_mistakes_are_raised_at_once(noisy):
    lazy = da.from_array(noisy)
    with pytest.raises(ValueError, match="10 bands"):
        ltdl.denoise(lazy[..., :4], model=ltdl.learn(lazy))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        ltdl.denoise(lazy[lazy[:, 0, 0] > 0])


def test_zarr_to_zarr_on_a_cluster_that_loses_a_worker(scene, tmp_path):
    clean, noisy = scene(768, 512, 10)
    da.from_array(noisy, (256, 256, 10)).to_zarr(str(tmp_path / "in.zarr"))
    victim = tmp_path / "victim"

    def kill_midway(chunk, block_id=None):
        """The worker that has denoised the third chunk of six dies before it is stored."""
        (tmp_path / f"done {block_id}").touch()
        if len(list(tmp_path.glob("done *"))) >= 3:
            with contextlib.suppress(FileExistsError):
                victim.symlink_to(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster) as client,
    ):
        workers = client.run(os.getpid).values()
        result = ltdl.denoise(da.from_zarr(str(tmp_path / "in.zarr")))
        result.map_blocks(kill_midway, meta=noisy[:0, :0, :0]).to_zarr(str(tmp_path / "out.zarr"))

    assert len(workers) == 2
    assert int(os.readlink(victim)) in workers
    distributed = ltdl.metrics(clean, zarr.open_array(str(tmp_path / "out.zarr"))[:]).psnr
    single = ltdl.metrics(clean, ltdl.denoise(noisy)).psnr
    print(f"cluster {distributed:.3f} dB, single process {single:.3f} dB")
    assert abs(distributed - single) < 0.1
