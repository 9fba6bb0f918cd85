import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skqwp import PacketTransform, QWPTransform


@pytest.mark.parametrize("kind", ["qwp", "wp", "cwp"])
@pytest.mark.parametrize(("shape", "level"), [((16,), 2), ((8, 4), (2, 1))])
def test_each_column_is_the_inner_product_that_its_row_names(rng, shape, level, kind):
    X = rng.normal(size=(3, 2, *shape))
    transformer = QWPTransform(level=level, kind=kind, channel_axis=1).fit(X)
    packets = PacketTransform(shape, level=level, kind=kind)
    axes = tuple(range(len(shape)))
    columns = transformer.transform(X).T
    for row, column in zip(transformer.feature_table_, columns, strict=True):
        if len(shape) == 1:
            band, shift = row.band, row.position
        else:
            band = (row.tree,) * (kind == "qwp") + (row.band_0, row.band_1)
            shift = row.position_0, row.position_1
        packet = np.roll(packets.waveform(band), shift, axes)
        z = np.tensordot(X[:, row.channel], packet.conj(), len(shape))
        assert_allclose(column, getattr(z, row.part), atol=1e-12)


def test_outputs_agree(rng):
    X = rng.normal(size=(3, 9, 12))
    z = PacketTransform((9, 12)).forward(X).reshape(3, -1)
    assert_allclose(QWPTransform(output="complex").fit_transform(X), z)
    assert_allclose(QWPTransform(output="magnitude").fit_transform(X), abs(z))
    assert_allclose(QWPTransform().fit_transform(X)[:, 1::2], z.imag)


@pytest.mark.parametrize(
    "shape", [(129, 255), (25, 31), (45, 45), (10007,), *((n,) for n in range(2, 41))]
)
def test_round_trip_of_any_size(rng, shape):
    X = rng.normal(size=(2, *shape))
    transformer = QWPTransform()
    assert_allclose(
        transformer.inverse_transform(transformer.fit_transform(X)), X, atol=1e-12
    )


@given(
    shape=st.lists(st.integers(5, 20), min_size=1, max_size=2),
    channel_axis=st.sampled_from([1, -1]),
    form=st.sampled_from([("qwp", "real"), ("qwp", "complex"), ("cwp", "real")]),
    dtype=st.sampled_from([np.float32, np.float64]),
    scale=st.sampled_from([1e-9, -1, 1e9]),
    container=st.sampled_from(["default", "pandas"]),
)
def test_round_trip_of_any_form(shape, channel_axis, form, dtype, scale, container):
    X = scale * np.random.default_rng(0).normal(5, size=(2, 3, *shape))
    X = np.moveaxis(X, 1, channel_axis).astype(dtype)
    transformer = QWPTransform(kind=form[0], output=form[1], channel_axis=channel_axis)
    Z = transformer.set_output(transform=container).fit_transform(X)
    assert isinstance(Z, pd.DataFrame) == (container == "pandas")
    back = transformer.inverse_transform(Z)
    assert back.dtype == dtype
    assert_allclose(back, X, atol=200 * np.finfo(dtype).eps * abs(scale))


def test_tone_peaks_in_the_band_that_the_table_reports():
    X = np.cos(2 * np.pi * 0.3 * np.arange(200))[None]
    transformer = QWPTransform(output="magnitude").fit(X)
    row = transformer.feature_table_[transformer.transform(X).argmax()]
    assert row.low < 0.3 < row.high


def test_refusals():
    X = np.ones((2, 8))
    with pytest.raises(ValueError, match=r"output must be one of .* output='abs'"):
        QWPTransform(output="abs").fit(X)
    with pytest.raises(ValueError, match="output='complex' needs kind='qwp'"):
        QWPTransform(output="complex", kind="wp").fit(X)
    with pytest.raises(ValueError, match="has no inverse"):
        QWPTransform(output="magnitude").fit(X).inverse_transform(X)
    with pytest.raises(ValueError, match=r"16 columns; got shape \(2, 8\)"):
        QWPTransform().fit(X).inverse_transform(X)
    with pytest.raises(ValueError, match="NaN"):
        QWPTransform(kind="wp").fit(X).inverse_transform(X * np.nan)
