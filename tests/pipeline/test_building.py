"""Atlases from simulated rear halves, with names and without, and the atlas file."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mishaps import curled, mirrored, posed, rows, twisted
from napari_gmfusion import InputError, build_atlas, load_atlas, name_cells, template_atlas
from napari_gmfusion.model.fitting import cells_of
from napari_gmfusion.model.registration import NamedWorm, register_to
from napari_gmfusion.pipeline import agreement, simulate_worm
from toyworms import CELLS, toy_atlas, toy_worm, write_worm

VERSION_1 = Path(__file__).parent / "version-1" / "atlas.npz"


@pytest.fixture(scope="module")
def tails(l1):
    rear = {
        l1.cells[cell]
        for cell in np.argsort(l1.means[:, 0] * np.sign(l1.means[l1.places["ALA"], 0]))[:110]
    }
    worms = [simulate_worm(l1, seed) for seed in range(13)]
    worms = [rows(worm, np.isin(worm.names, list(rear))) for worm in worms]
    return [
        replace(posed(worm, k, unit=1 + k), source=Path(f"w{k}.csv"))
        for k, worm in enumerate(worms)
    ]


def forget(worm, share, seed=0):
    lost = np.random.default_rng(seed).random(len(worm)) < share
    return replace(worm, names=tuple(np.where(lost, "", worm.names)))


def test_three_worms_make_an_atlas_of_their_handedness(blind, tails):
    atlas = build_atlas([mirrored(worm) for worm in tails[:3]]).atlas
    found = blind(tails[-1], atlas)
    assert agreement(found).top1 > 0.85
    assert found.fit.mirrored


def test_partly_named_worms_of_mixed_hands_and_letter_case(blind, tails):
    worms = [forget(worm, 0.4, k) for k, worm in enumerate(tails[:9])]
    worms[0] = mirrored(replace(worms[0], names=tuple(map(str.swapcase, worms[0].names))))
    built = build_atlas(worms)
    found = blind(tails[-1], built.atlas)
    assert len(built.atlas.cells) == 110
    assert agreement(found).top1 > 0.9
    assert not found.fit.mirrored
    assert [line[:6] for line in built.findings if "mirror" in line] == ["w0.csv"]


def test_worms_and_names_that_look_wrong_are_reported(blind, tails):
    worms = list(tails[:12])
    worms[0] = replace(worms[0], names=worms[0].names[::-1])
    worms[1] = forget(worms[1], 1.0)
    worms[2] = replace(
        worms[2], names=tuple({"V6L": "V6R", "V6R": "V6L"}.get(n, n) for n in worms[2].names)
    )
    worms[3] = replace(worms[3], names=("TYPO", *worms[3].names[1:]))
    worms[4] = rows(worms[4], slice(3))
    built = build_atlas(worms)
    said = "\n".join(built.findings)
    assert "w0.csv: left out: most of its names lie far" in said
    assert "w1.csv: left out: it shares fewer" in said
    assert "w2.csv: look swapped: V6L and V6R" in said
    assert "TYPO" in said
    assert agreement(blind(tails[-1], built.atlas)).top1 > 0.9


def test_one_worm_of_another_stage_is_left_out_though_it_has_most_names(tails, worm):
    other = replace(worm, names=tuple(f"other {name}" for name in worm.names), source=Path("x.csv"))
    built = build_atlas([other, *tails[:3]])
    assert set(built.atlas.cells) == set(tails[0].names)
    assert [line[:5] for line in built.findings if "left out" in line] == ["x.csv"]


@pytest.mark.parametrize("seed", range(3))
def test_a_coiled_roller_is_unwound_by_its_names(l1, seed):
    def placed(worm):
        named = NamedWorm.of(worm.positions, cells_of(worm, l1.places))
        frame = register_to([named], l1.means, l1.unit)
        across = np.linalg.norm((frame.values[0] - l1.means)[:, 1:], axis=1)
        return np.nanmean(across), frame.mirrored[0]

    straight = simulate_worm(l1, seed)
    wound = curled(twisted(straight), 355)
    error, mirror = placed(posed(mirrored(wound) if seed else wound, seed))
    assert error < 1.2 * placed(straight)[0]
    assert mirror == bool(seed)


def test_a_worm_whose_feature_is_mostly_one_value_still_fits(blind, tails):
    def sized(worm, same):
        rng = np.random.default_rng(0)
        volume = rng.lognormal(5, 0.3, len(worm))
        volume = np.where(rng.random(len(worm)) < same, 150, volume)
        return replace(worm, columns={"volume": volume})

    atlas = build_atlas([sized(worm, 0) for worm in tails[:6]]).atlas
    assert atlas.features == ("volume",)
    usual, piled = (blind(sized(tails[-1], same), atlas).fit for same in (0, 0.6))
    assert piled.score > 0.8 * usual.score
    assert not piled.warnings


def test_a_worm_given_as_an_atlas_is_told_from_a_damaged_one(tmp_path):
    write_worm(path := tmp_path / "worm.csv", toy_worm(0))
    with pytest.raises(InputError, match=r"worm\.csv: not an atlas; .* template"):
        load_atlas(path)


def test_too_few_worms_or_names_are_refused(tails):
    with pytest.raises(InputError, match="at least 3 worms"):
        build_atlas(tails[:2])
    with pytest.raises(InputError, match="--unnamed"):
        build_atlas([forget(worm, 1.0) for worm in tails[:3]])
    with pytest.raises(InputError, match="no column 'size'"):
        build_atlas(tails[:3], features=["size"])


def test_cells_are_learnt_without_names_and_named_by_one_worm(blind, tails):
    # Each worm lacks a few nuclei, so the first template lacks some cells.
    worms = [rows(forget(worm, 1.0), slice(4, None)) for worm in tails[:10]]
    atlas = build_atlas(worms, unnamed=True).atlas
    assert 108 <= len(atlas.cells) <= 113
    assert atlas.cells[:2] == ("cell0001", "cell0002")
    assert agreement(blind(tails[-1], name_cells(atlas, [tails[-2]]))).top1 > 0.85


def test_learnt_ids_do_not_depend_on_the_order_of_the_worms():
    worms = [forget(toy_worm(seed), 1.0) for seed in range(3)]
    one, other = (build_atlas(order, unnamed=True).atlas for order in (worms, worms[::-1]))
    assert one.identity == other.identity


def test_an_atlas_of_version_1_opens_whole(blind):
    atlas = load_atlas(VERSION_1)
    assert (atlas.name, atlas.credit, atlas.features) == ("toy", "simulated", ("gfp",))
    assert sorted(atlas.cells) == sorted(CELLS)
    assert atlas.answers_to("24081772d24b3a6c")
    assert atlas.worms == 8
    assert agreement(blind(toy_worm(1), atlas)).top1 == 1


def test_an_atlas_of_version_2_opens_whole():
    atlas = load_atlas(VERSION_1.parents[1] / "version-2" / "atlas.npz")
    assert (atlas.features, atlas.worms) == (("red",), 1)
    assert atlas.template.columns["red"].tolist() == toy_worm(2).columns["gfp"].tolist()[:12]


def coloured(worm, seed):
    return replace(worm, columns={"red": np.random.default_rng(seed).random(len(worm))})


def test_atlases_are_the_same_only_if_they_would_name_alike():
    atlas, worm = load_atlas(VERSION_1), toy_worm(2)
    shape, looks = atlas.shape, atlas.appearance
    others = [
        replace(atlas, features=(), appearance=None),
        replace(atlas, features=("rfp",)),
        replace(atlas, shape=replace(shape, noise=2 * shape.noise)),
        replace(atlas, shape=replace(shape, modes=2 * shape.modes)),
        replace(atlas, appearance=replace(looks, noise=2 * looks.noise)),
        replace(atlas, presence=atlas.presence / 2),
        replace(atlas, edge_covariance=2 * atlas.edge_covariance),
        *map(template_atlas, [worm, coloured(worm, 1), coloured(worm, 2)]),
    ]
    assert len({each.identity for each in [atlas, *others]}) == 1 + len(others)
    assert replace(atlas, name="other", credit="").identity == atlas.identity


def test_a_saved_template_still_makes_its_own_atlas(tmp_path):
    atlas = template_atlas(coloured(toy_worm(2), 1))
    atlas.save(tmp_path / "atlas.npz")
    assert template_atlas(load_atlas(tmp_path / "atlas.npz").template).identity == atlas.identity


@pytest.mark.parametrize("make", [toy_atlas, lambda: template_atlas(toy_worm(2))])
def test_a_saved_atlas_gives_the_same_annotation(blind, tmp_path, make):
    make().save(tmp_path / "atlas")
    loaded = load_atlas(tmp_path / "atlas")
    one, other = blind(toy_worm(1), make()), blind(toy_worm(1), loaded)
    assert loaded.identity == make().identity
    assert (one.alternatives, one.partners) == (other.alternatives, other.partners)


def newer(arrays):
    header = json.loads(arrays["header"].tobytes()) | {"version": 99}
    return {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (newer, "newer"),
        (lambda arrays: {"header": np.frombuffer(b"{}", np.uint8)}, "not an atlas"),
        (lambda arrays: {"edges": arrays["edges"] + 40}, "edge"),
        (lambda arrays: {"shape_noise": -arrays["shape_noise"]}, "no covariance"),
        (lambda arrays: {"shape_means": arrays["shape_means"] * np.nan}, "impossible"),
        (lambda arrays: {"presence": arrays["presence"][1:]}, "wrong size"),
        (lambda arrays: {"presence": np.array([{}])}, "damaged"),
    ],
)
def test_a_bad_atlas_is_refused_by_name_and_cause(tmp_path, change, cause):
    arrays = dict(np.load(VERSION_1))
    np.savez(tmp_path / "bad.npz", **(arrays | change(arrays)))
    with pytest.raises(InputError, match=rf"bad\.npz: .*{cause}"):
        load_atlas(tmp_path / "bad.npz")


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_or_garbled_atlas_is_refused(tmp_path, seed):
    rng, content = np.random.default_rng(seed), VERSION_1.read_bytes()
    cut = rng.integers(len(content) - 2000) * (seed > 1)
    (tmp_path / "bad.npz").write_bytes(
        content[:cut] + (rng.bytes(300) + content[cut + 300 :]) * (seed % 2)
    )
    with pytest.raises(InputError, match=r"bad\.npz"):
        load_atlas(tmp_path / "bad.npz")
