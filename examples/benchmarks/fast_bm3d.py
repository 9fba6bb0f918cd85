"""The fastest BM3D: vapoursynth-bm3dcpu, with vapoursynth 78 on Python 3.12."""

import numpy as np

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
SIGMA_SCALE = 4 / 3  # its sigma is on a scale of its own


def bm3d(x: np.ndarray, sigma: float, step: int = 2) -> np.ndarray:
    """Run both stages on one thread, on grey levels from 0 to 255."""
    import vapoursynth

    core, colour = vapoursynth.core, x.ndim == 3
    core.num_threads = 1
    planes = np.moveaxis(x @ OPPONENT.T, -1, 0) if colour else x[None]
    layout = vapoursynth.YUV444PS if colour else vapoursynth.GRAYS
    blank = core.std.BlankClip(None, x.shape[1], x.shape[0], layout, length=1)

    def fill(n: int, f: vapoursynth.VideoFrame) -> vapoursynth.VideoFrame:
        frame = f.copy()
        for index, plane in enumerate(planes):
            np.asarray(frame[index])[:] = plane / 255
        return frame

    clip = core.std.ModifyFrame(blank, blank, fill)
    settings = {"sigma": SIGMA_SCALE * sigma, "block_step": step, "chroma": colour}
    basic = core.bm3dcpu.BM3D(clip, **settings)
    frame = core.bm3dcpu.BM3D(clip, ref=basic, **settings).get_frame(0)
    result = 255 * np.dstack([np.asarray(frame[k]) for k in range(len(planes))])
    return result @ OPPONENT if colour else result[..., 0]
