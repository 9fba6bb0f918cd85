"""The quasi-analytic transform by FFT: the route for all but small samples."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import fft

from skqwp._blocks import Block, blocks, thread_map
from skqwp._typing import Array
from skqwp.packets.axis import Axis

# Coefficients a block of bands: with its temporaries, about a second-level cache.
BLOCK_SIZE = 2**16


class FourierSignals:
    """Signals become columns, so that each bin's matrix meets all of them at once."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        (self.axis,) = axes

    def analyse(self, x: Array, out: Array) -> None:
        z = self.axis.mix(fft.rfft(x.T, axis=0))
        out[...] = self.axis.short_ifft(z.swapaxes(1, 2), (1, 0, 2))

    def synthesise(self, z: Array, out: Array, scale: float) -> None:
        z = self.axis.short_ifft(z.conj().swapaxes(0, 1), (0, 2, 1))
        spectrum = self.axis.unmix(z)
        _real_adjoint(np.conjugate(spectrum, out=spectrum).T, out, scale)


class FourierImages:
    """One real FFT, then for each tree axis 0 whole and axis 1 in blocks of bands.

    Ψ− of a line is the conjugate of Ψ+ of the line's conjugate. So tree 1 runs like
    tree 0, from the other half of the spectrum and between two conjugations.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.down, self.across = axes

    def analyse(self, x: Array, out: Array) -> None:
        spectrum, half = fft.rfft2(x), x.shape[1] // 2

        def mix(tree: int) -> Array:
            if not tree:
                return self.down.mix(spectrum[:, : half + 1])
            negative = spectrum.take(-np.arange(half + 1), axis=1, mode="wrap")
            return self.down.mix(np.conjugate(negative, out=negative))

        def run(block: tuple[int, Block]) -> None:
            tree, bands = block
            self._analyse_bands(tree, mixed[tree][bands], out[:, tree][bands])

        mixed = thread_map(mix, range(2))
        thread_map(run, _band_blocks(out))

    def _analyse_bands(self, tree: int, mixed: Array, out: Array) -> None:
        n, rows, columns, height, width = out.shape
        lines = self.down.short_ifft(mixed.swapaxes(2, 3), (0, 2, 1, 3))
        if tree:
            np.conjugate(lines, out=lines)
        z = self.across.mix(lines.reshape(n, -1, rows * height))
        z = z.reshape(n, columns, width, rows, height).transpose(0, 3, 1, 4, 2)
        z = self.across.short_ifft(z, (0, 1, 2, 3, 4))
        if tree:
            np.conjugate(z, out=out)
        else:
            out[...] = z

    def synthesise(self, z: Array, out: Array, scale: float) -> None:
        n, height, width = out.shape
        mixed = np.empty((2, n, z.shape[2], z.shape[4], width // 2 + 1), z.dtype)

        def run(block: tuple[int, Block]) -> None:
            tree, bands = block
            mixed[tree][bands] = self._synthesise_bands(tree, z[:, tree][bands])

        thread_map(run, _band_blocks(z))
        first, second = thread_map(self.down.unmix, mixed)
        spectrum = np.empty((n, height, width // 2 + 1), z.dtype)
        np.conjugate(first, out=spectrum[:, : height // 2 + 1])
        spectrum[:, : height // 2 : -1] = second[:, 1:-1]
        spectrum[:, [0, height // 2]] += second[:, [0, -1]]  # the trees share these
        _real_adjoint(spectrum, out, scale)

    def _synthesise_bands(self, tree: int, z: Array) -> Array:
        n, rows, columns, height, width = z.shape
        z = self.across.short_ifft(z if tree else z.conj(), (0, 2, 4, 1, 3))
        lines = self.across.unmix(z.reshape(n, columns, width, rows * height))
        if tree:
            np.conjugate(lines, out=lines)
        lines = lines.reshape(n, -1, rows, height).swapaxes(1, 2)
        return self.down.short_ifft(lines, (0, 1, 3, 2))


def _band_blocks(z: Array) -> list[tuple[int, Block]]:
    """Each tree, with each block of ``(sample, band along axis 0)``."""
    size = BLOCK_SIZE // z[0, 0, 0].size
    return list(product(range(2), blocks((len(z), z.shape[2]), size)))


def _real_adjoint(spectrum: Array, out: Array, scale: float) -> None:
    """Write the real part of the adjoint of the real FFT, times `scale`."""
    spectrum[..., [0, -1]] *= 2  # the real inverse FFT counts the others twice
    x = fft.irfftn(spectrum, axes=range(1, out.ndim), norm="forward", overwrite_x=True)
    np.multiply(x, scale / 2, out=out)
