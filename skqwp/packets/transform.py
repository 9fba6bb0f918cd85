"""The public face of the transform: checks and padding around a `Plan`."""

from collections.abc import Sequence
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.checks import CALLABLE, is_integer, options
from skqwp._utils.containers import as_array, check_finite, float_dtype
from skqwp._utils.memory import check_fits
from skqwp.packets import bases, geometry, search
from skqwp.packets.bases import Basis
from skqwp.packets.extension import crop, mirror, mirror_adjoint, padded_shape
from skqwp.packets.parameters import (
    KINDS,
    ORDER,
    Kind,
    as_level,
    check_levels,
    check_shape,
)
from skqwp.packets.plan import Plan

BasisLike = Basis | Literal["level", "wavelet"] | int


class PacketTransform:
    r"""The periodic spline wavelet packet transform of signals, images or volumes.

    Methods act on the trailing axes and take any leading batch axes. With
    ``B = 2**level``, coefficients have the shape ``(B, N/B)`` for signals,
    ``(2, B, B, H/B, W/B)`` for images and ``(4, B, B, B, D/B, H/B, W/B)`` for volumes.
    The 2 and the 4 count the trees of ``"qwp"``; the real kinds have no such axis.
    Bands are in order of frequency. A length that is no multiple of B is mirrored up
    to the next one, and the inverse crops. float32 stays single precision; all else
    is computed in double.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of one signal, image or volume, without any axis of channels.
    order : int, default=4
        The spline order, the paper's 2r: an even number. A higher order gives sharper
        bands and longer waveforms, at the same cost.
    level : int, tuple of int or None, default=None
        The depth of the tree, the paper's M, or one for each axis. None gives about
        as many bands as coefficients in a band, up to level 8 for signals, 4 for
        images and 3 for volumes.
    kind : {"qwp", "wp", "cwp"}, default="qwp"
        The quasi-analytic packets Ψ = ψ + iφ, which form a tight frame, or the real
        ψ or the complementary φ, which each form an orthonormal basis.

    Attributes
    ----------
    shape, order, level, kind
        The parameters, with `shape` a tuple and `level` resolved. Read-only.
    coef_shape : tuple of int
        The shape of one sample's coefficients.

    Notes
    -----
    A coefficient is :math:`z[l, k] = \sum_n x[n] \overline{\Psi_l[n - Bk]}`.
    Each tree uses Ψ (+) or its conjugate (−) along each axis: ++ and +− for images,
    and +++, ++−, +−+ and +−− for volumes. The ``"qwp"`` coefficients have 2 times a
    signal's energy, 8 times an image's and 32 times a volume's.

    Inside ``scipy.fft.set_workers(n)`` the transform runs on `n` threads.

    References
    ----------
    A. Averbuch, P. Neittaanmäki and V. Zheludev, "Analytic and directional wavelet
    packets in the space of periodic signals".

    Examples
    --------
    >>> import numpy as np
    >>> from skqwp import PacketTransform
    >>> x = np.cos(2 * np.pi * 0.3 * np.arange(200))
    >>> transform = PacketTransform(200, level=3)
    >>> z = transform.forward(x)
    >>> z.shape
    (8, 25)
    >>> band = transform.bands()[abs(z).sum(axis=1).argmax()]
    >>> float(band["low"]), float(band["high"])
    (0.25, 0.3125)
    >>> np.allclose(transform.inverse(z), x)
    True
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        *,
        order: int = 4,
        level: int | Sequence[int] | None = None,
        kind: Kind = "qwp",
    ) -> None:
        self._shape = check_shape(shape)
        options(*KINDS).check("kind", kind)
        ORDER.check("order", order)
        levels = check_levels(level, self._shape)
        padded = padded_shape(self._shape, levels)
        self._plan = Plan(padded, int(order), levels, kind)

    @property
    def shape(self) -> Shape:
        return self._shape

    @property
    def order(self) -> int:
        return self._plan.order

    @property
    def level(self) -> int | tuple[int, ...]:
        return as_level(self._plan.levels)

    @property
    def kind(self) -> Kind:
        return self._plan.kind

    @property
    def coef_shape(self) -> Shape:
        return self._plan.coef_shape

    def __repr__(self) -> str:
        return (
            f"PacketTransform({self.shape}, order={self.order}, level={self.level}, "
            f"kind={self.kind!r})"
        )

    def __getstate__(self) -> dict[str, Any]:
        # Pickles hold the parameters alone, so they outlive changes to the internals.
        names = "shape", "order", "level", "kind"
        return {name: getattr(self, name) for name in names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        PacketTransform.__init__(self, **state)

    def forward(self, x: ArrayLike) -> Array:
        """Return the coefficients of all bands of the deepest level.

        Parameters
        ----------
        x : array_like of shape ``(..., *shape)``
            Real samples.

        Returns
        -------
        ndarray of shape ``(..., *coef_shape)``
            Complex for ``"qwp"``, otherwise real.
        """
        return self._plan.forward(self._check_samples(x))

    def inverse(self, z: ArrayLike) -> Array:
        """Undo `forward`.

        Parameters
        ----------
        z : array_like of shape ``(..., *coef_shape)``
            Coefficients, changed or not.

        Returns
        -------
        ndarray of shape ``(..., *shape)``
            Real samples.
        """
        return crop(self._plan.inverse(self._check_coefficients(z)), self.shape)

    def adjoint(self, z: ArrayLike) -> Array:
        """Return the sum of the packets weighted by `z`: the adjoint of `forward`.

        Parameters
        ----------
        z : array_like of shape ``(..., *coef_shape)``
            Coefficients.

        Returns
        -------
        ndarray of shape ``(..., *shape)``
            Complex for ``"qwp"``; the real part is the adjoint over real signals.
            Mirrored values are added back to their sources.
        """
        return self._plan.frame_bound * mirror_adjoint(self._synthesise(z), self.shape)

    def analytic_signal(self, z: ArrayLike) -> Array:
        """Return the analytic signal, whose imaginary part is the Hilbert transform.

        Parameters
        ----------
        z : array_like of shape ``(..., *coef_shape)``
            The ``"qwp"`` coefficients of signals.

        Returns
        -------
        ndarray of shape ``(..., *shape)``
            For unchanged coefficients, `scipy.signal.hilbert` of the signal, or of
            its mirrored extension if it needed one.
        """
        self._require_qwp_signals("analytic_signal")
        return crop(self._synthesise(z), self.shape)

    def partial_images(self, z: ArrayLike) -> Array:
        """Return what each tree adds to the sample: one family of diagonals each.

        Parameters
        ----------
        z : array_like of shape ``(..., *coef_shape)``
            The ``"qwp"`` coefficients of images or volumes.

        Returns
        -------
        ndarray of shape ``(..., n_trees, *shape)``
            Two real images, or four real volumes, whose sum is ``inverse(z)``.
        """
        plan = self._plan
        if not plan.has_trees:
            raise ValueError(
                f"partial_images needs kind='qwp' and a 2D or 3D shape, not {self}."
            )
        z = self._check_coefficients(z)
        tree = np.arange(plan.n_trees).reshape(-1, *[1] * 2 * plan.ndim)
        parts = [plan.inverse(z * (tree == index)) for index in range(plan.n_trees)]
        return crop(np.stack(parts, axis=-1 - plan.ndim), self.shape)

    def waveform(self, band: int | Sequence[int], *, analytic: bool = False) -> Array:
        """Return the packet whose inner product gives a band's first coefficient.

        Parameters
        ----------
        band : int or tuple of int
            The band's index in the coefficients: its tree, if they have that axis,
            and its number along each axis, as in ``(tree, band_0, band_1)``.
        analytic : bool, default=False
            Put the Hilbert transform of ψ in the place of φ. That changes only the
            lowest and the highest band, which are then no longer orthonormal.

        Returns
        -------
        ndarray
            One period, of the padded shape. The packet lies around index 0:
            `numpy.fft.fftshift` centres it.
        """
        plan = self._plan
        counts = plan.coef_shape[: -plan.ndim]
        index = np.atleast_1d(band).tolist()
        if len(index) != len(counts) or not all(
            is_integer(i) and 0 <= i < n for i, n in zip(index, counts, strict=True)
        ):
            raise ValueError(f"band must index the shape {counts}; got band={band!r}.")
        check_fits(16 * prod(plan.shape), "The waveform", "Use a smaller shape.")
        tree = index[0] if plan.has_trees else 0
        bands = tuple(index[-plan.ndim :])
        with np.errstate(under="ignore"):
            return geometry.waveform(plan, tree, bands, analytic=analytic)

    def bands(self, basis: BasisLike = "level") -> Array:
        """Return a table of the bands, which ``pandas.DataFrame`` accepts.

        Parameters
        ----------
        basis : Basis, {"level", "wavelet"} or int, default="level"
            Whose bands to list. The default lists those of `forward`, in its order.

        Returns
        -------
        numpy.recarray of shape (n_bands,)
            The fields are ``tree``, ``level``, ``band``, and the frequencies ``low``
            and ``high`` in cycles a sample. With several axes, the last three come for
            each, as ``band_0``, ``low_0`` and so on. Images also have ``angle``, the
            direction in which the band oscillates: the θ, in degrees, of
            ``cos(w * (column * cos(θ) + row * sin(θ)))``. It is positive in tree 0
            and negative in tree 1; the real kinds respond to both signs.
        """
        return geometry.band_table(self._plan, self.basis(basis))

    def basis(self, basis: BasisLike = "level") -> Basis:
        """Return the nodes of a basis that does not depend on data.

        Parameters
        ----------
        basis : Basis, {"level", "wavelet"} or int, default="level"
            All bands of the deepest level, the wavelet basis, or all bands of the
            given level.

        Returns
        -------
        Basis
        """
        return bases.to_basis(self._plan, self._depths(basis))

    def best_basis(
        self, x: ArrayLike, *, cost: search.Cost = "entropy", split_parts: bool = False
    ) -> Basis:
        """Return the basis of least cost, by the Coifman–Wickerhauser search.

        Parameters
        ----------
        x : array_like of shape ``(..., *shape)``
            The costs of a batch add up, to give one basis.
        cost : {"entropy", "l1"} or callable, default="entropy"
            A callable gets one node's coefficients of one sample, and returns their
            cost, or a cost for each.
        split_parts : bool, default=False
            Give the real and the imaginary parts of a signal's ``"qwp"`` coefficients
            a basis each. The trees of an image or a volume always get one each.

        Returns
        -------
        Basis
        """
        (options(*search.COSTS) | CALLABLE).check("cost", cost)
        if split_parts:
            self._require_qwp_signals("split_parts")
        plan = self._plan
        x = self._check_samples(x).reshape(-1, *plan.shape)
        costs = search.node_costs(plan, x, cost, split_parts=split_parts)
        depths = search.best_depths([level.sum(axis=0) for level in costs], plan.ndim)
        return bases.to_basis(plan, depths)

    def decompose(self, x: ArrayLike, basis: BasisLike) -> Array:
        """Return the coefficients in any basis of the tree.

        Parameters
        ----------
        x : array_like of shape ``(..., *shape)``
            Real samples.
        basis : Basis, {"level", "wavelet"} or int
            See `basis` and `best_basis`.

        Returns
        -------
        ndarray of shape ``(..., *coef_shape)``
            Each node's coefficients fill the place of the deepest bands under it.
            `split` gives them node by node.
        """
        return bases.decompose(self._plan, self._check_samples(x), self._depths(basis))

    def reconstruct(
        self,
        z: ArrayLike | Sequence[ArrayLike],
        basis: BasisLike | list[BasisLike] | tuple[BasisLike, ...],
    ) -> Array:
        """Undo `decompose`, or average the reconstructions from several bases.

        Parameters
        ----------
        z : array_like of shape ``(..., *coef_shape)``, or a list of them
            Coefficients, one array for each basis.
        basis : Basis, {"level", "wavelet"} or int, or a list of them
            What was given to `decompose`.

        Returns
        -------
        ndarray of shape ``(..., *shape)``
        """
        if not isinstance(basis, list | tuple):
            z = self._check_coefficients(z)
            x = bases.reconstruct(self._plan, z, self._depths(basis))
            return crop(x, self.shape)
        if not isinstance(z, Sequence) or not 0 < len(basis) == len(z):
            raise ValueError(
                f"A list of {len(basis)} bases needs a list of as many coefficient "
                "arrays, and at least one."
            )
        return np.mean(list(map(self.reconstruct, z, basis)), axis=0)

    def split(self, z: ArrayLike, basis: BasisLike) -> list[Array]:
        """Return the coefficients of each node, in the order of ``bands(basis)``.

        Parameters
        ----------
        z : array_like of shape ``(..., *coef_shape)``
            The result of `decompose`.
        basis : Basis, {"level", "wavelet"} or int
            What was given to `decompose`.

        Returns
        -------
        list of ndarray
            Copies, each with the batch axes and an axis of positions for each axis.
        """
        z = self._check_coefficients(z)
        return bases.split(self._plan, z, self.basis(basis))

    def _synthesise(self, z: ArrayLike) -> Array:
        """Return the adjoint over the frame bound, before any crop."""
        z = self._check_coefficients(z)
        x = self._plan.inverse(z)
        return x + 1j * self._plan.inverse(-1j * z) if self.kind == "qwp" else x

    def _depths(self, basis: BasisLike) -> Array:
        plan = self._plan
        if isinstance(basis, Basis):
            return bases.to_depths(plan, basis)
        if isinstance(basis, str):
            options(*bases.FIXED_BASES).check("basis", basis)
            return bases.FIXED_BASES[basis](plan)
        if not is_integer(basis) or not 1 <= basis <= plan.depth:
            raise ValueError(
                "basis must be a Basis, 'level', 'wavelet' or a level from 1 to "
                f"{plan.depth}; got basis={basis!r}."
            )
        return bases.level_depths(plan, basis)

    def _require_qwp_signals(self, name: str) -> None:
        if self.kind != "qwp" or self._plan.has_trees:
            raise ValueError(f"{name} needs kind='qwp' and a 1D shape, not {self}.")

    def _check_samples(self, x: ArrayLike) -> Array:
        x = as_array(x, "x")
        dtype = float_dtype(x.dtype)
        self._check_shape(x, "x", self.shape)
        n_values = x.size // prod(self.shape) * prod(self.coef_shape)
        size = n_values * self._plan.coef_dtype(dtype).itemsize
        check_fits(size, "The coefficients", "Transform the data in parts.")
        check_finite(x, "x")
        return mirror(x.astype(dtype, copy=False), self._plan.shape)

    def _check_coefficients(self, z: Any) -> Array:
        z = as_array(z, "z", allow_complex=self.kind == "qwp")
        self._check_shape(z, "z", self.coef_shape)
        check_finite(z, "z")
        return z.astype(self._plan.coef_dtype(float_dtype(z.dtype)), copy=False)

    def _check_shape(self, array: Array, name: str, shape: Shape) -> None:
        if array.shape[-len(shape) :] != shape:
            raise ValueError(
                f"The shape of {name} must end in {shape} for {self}; got "
                f"{array.shape}. Batch and channel axes go first."
            )
