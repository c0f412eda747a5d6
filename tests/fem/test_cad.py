"""Most shapes are meshed in this process, which spares the mesher's start-up."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from netgen import occ

from fem.mesh.cad import mesher, meshing, request
from fem.mesh.cad.request import Request
from fem.mesh.cad.triangles import Shell
from fem.mesh.files import read_mesh
from fem.mesh.formats.drawing import MeshError
from fem.mesh.outline import outline_of
from fem.mesh.simplices import qualities, volumes
from fem.mesh.soundness import require_sound
from fem.mesh.tool_surface import read_surface
from tests.support import DATA


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(meshing, "writable_cache_folder", lambda: tmp_path)


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


def saved(name, *shapes):
    trimesh.util.concatenate(shapes).export(name)
    return Path(name)


def named(name, **shapes):
    if name.endswith(".stl"):
        parts = [trimesh.exchange.stl.export_stl_ascii(each) for each in shapes.values()]
        text = "".join(
            f"solid {key}\n" + each.split("\n", 1)[1]
            for key, each in zip(shapes, parts, strict=True)
        )
    else:
        text, start = "", 1
        for key, shape in shapes.items():
            text += f"g {key}\n" + "".join(f"v {x} {y} {z}\n" for x, y, z in shape.vertices)
            text += "".join(f"f {a} {b} {c}\n" for a, b, c in shape.faces + start)
            start += len(shape.vertices)
    Path(name).write_text(text)
    return Path(name)


def step(*solids, name="a.step"):
    occ.Compound(list(solids)).WriteStep(name)
    return Path(name)


def meshed(path, size=8):
    part = mesher.mesh(Request(str(path), 1, size, 200_000))
    used, cells = np.unique(part.cells, return_inverse=True)
    require_sound(part.points[used], cells.reshape(-1, 4), str)
    assert qualities(part.points, part.cells).min() > 0.2
    return part, volumes(part.points, part.cells)


def test_a_step_file_keeps_its_names_its_interface_and_its_unit(monkeypatch):
    base, boss = occ.Box((0, 0, 0), (40, 30, 10)), occ.Cylinder((20, 15, 10), occ.Z, 12, 8)
    base.name, boss.name, base.faces.Min(occ.Z).name = "firm", "soft", "shell"
    path = step(base, boss)
    part = read_mesh(path, "z", size=0.6, unit=10)
    sizes = volumes(part.points, part.cells)
    assert sizes[part.regions["firm"]].sum() == pytest.approx(12)
    assert sizes[part.regions["soft"]].sum() == pytest.approx(np.pi * 1.44 * 0.8, rel=0.05)
    assert part.points[part.cells[part.regions["soft"]], 1].min() == pytest.approx(1)
    assert volumes(part.points[:, [0, 2]], part.surfaces["shell"]).sum() == pytest.approx(12)
    assert not part.questions
    monkeypatch.setattr(meshing, "_run", None)  # a second reading meshes nothing
    assert 'mesh.up = "z"' in read_mesh(path, size=0.6, unit=10).questions[0]


def test_the_parts_of_an_assembly_keep_their_names():
    text = (DATA / "meshes/assembly.step").read_text()
    text = text.replace("ADVANCED_FACE(''", "ADVANCED_FACE('side'", 1)
    Path("a.step").write_text(text.replace("SOLID_BREP('',#42", "SOLID_BREP('Extrude1',#42"))
    part, sizes = meshed("a.step")
    assert {name: sizes[cells].sum() for name, cells in part.regions.items()} == pytest.approx(
        {"firm": 6000, "Extrude1": 6000, "soft": 4800}
    )
    assert volumes(part.points[:, 1:], part.surfaces["side"]).sum() == pytest.approx(200)


def test_a_step_file_in_metres():
    path = step(occ.Box((0, 0, 0), (0.04, 0.02, 0.03)))
    path.write_text(path.read_text().replace("SI_UNIT(.MILLI.,.METRE.)", "SI_UNIT($,.METRE.)"))
    assert meshed(path)[1].sum() == pytest.approx(40 * 20 * 30)


@pytest.mark.parametrize(("start", "reason"), [(9, "overlap by 5%"), (11, "make 2 pieces")])
def test_solids_must_meet(start, reason):
    path = step(occ.Box((0, 0, 0), (9, 10, 9)), occ.Box((0, start, 0), (9, start + 10, 9)))
    with pytest.raises(MeshError, match=reason):
        meshed(path)


def test_a_drawn_surface_keeps_its_edges_in_any_unit():
    path = saved("a.stl", box((0, 0, 0), (0.04, 0.02, 0.03)))
    part = read_mesh(path, size=8, unit=1, file_unit=1000)
    assert volumes(part.points, part.cells).sum() == pytest.approx(24000)
    assert outline_of(part.points, part.cells).is_full and not part.questions
    with pytest.raises(MeshError, match=r'less than mesh\.size, 8; .* mesh\.unit = "m"'):
        meshed(path)


def test_a_curved_surface_is_followed_until_the_volume_is_kept():
    ball = trimesh.creation.icosphere(3, 15)
    assert meshed(saved("a.obj", ball), 10)[1].sum() == pytest.approx(ball.volume, rel=0.02)


def test_a_scan_is_repaired_and_meshed_alike_every_time():
    random = np.random.default_rng(0)
    scan = trimesh.creation.icosphere(3, 1)
    scan.vertices = scan.vertices * [30, 12, 20] + random.normal(0, 0.25, scan.vertices.shape)
    faces = np.vstack([scan.faces[:7, ::-1], scan.faces[7:640], scan.faces[656:-1]])
    broken = trimesh.Trimesh(scan.vertices, faces[:, ::-1], process=False)
    path = saved("a.stl", broken, box((40, 0, 0), (42, 2, 2)))
    part, sizes = meshed(path, 7)
    assert sizes.sum() == pytest.approx(scan.volume, rel=0.02) and part.points[:, 0].max() < 31
    for done in ("turned 7 triangles", "left out 1 stray body of volume 8", "closed 2 holes"):
        assert done in part.notes[0]
    said = float(part.notes[1].split(" by ")[1].rstrip("%")) / 100
    assert said == pytest.approx(sizes.sum() / scan.volume - 1, abs=0.002)
    assert np.array_equal(read_mesh(path, size=7).points, part.points[np.unique(part.cells)])


@pytest.mark.parametrize("name", ["a.stl", "a.obj"])
def test_named_solids_of_triangles_share_their_interface(name):
    path = named(name, firm=box((0, 0, 0), (30, 8, 20)), soft=box((5, 8, 0), (30, 20, 20)))
    part, sizes = meshed(path)
    assert sizes[part.regions["firm"]].sum() == pytest.approx(4800, rel=0.01)
    assert sizes[part.regions["soft"]].sum() == pytest.approx(6000, rel=0.01)
    used, cells = np.unique(part.cells, return_inverse=True)
    assert outline_of(part.points[used], cells.reshape(-1, 4))[:2] == pytest.approx(
        (600, 500), rel=0.03
    )


def test_groups_that_are_no_solids_are_surfaces():
    pad = box((0, 0, 0), (30, 10, 20))
    is_below = pad.face_normals[:, 1] < -0.5
    shell, rest = (trimesh.Trimesh(pad.vertices, pad.faces[rows]) for rows in (is_below, ~is_below))
    part, _ = meshed(named("a.obj", shell=shell, rest=rest))
    assert volumes(part.points[:, [0, 2]], part.surfaces["shell"]).sum() == pytest.approx(600)
    assert not part.regions


def test_a_cavity_is_kept_and_bodies_that_overlap_are_united():
    cavity = box((10, 5, 5), (20, 15, 15))
    cavity.invert()
    pad = box((0, 0, 0), (30, 20, 20))
    assert meshed(saved("a.stl", pad, cavity))[1].sum() == pytest.approx(11000)
    part, sizes = meshed(saved("b.stl", pad, box((20, 5, 5), (40, 15, 15))))
    assert sizes.sum() == pytest.approx(13000, rel=0.01) and not part.questions


def test_surfaces_that_are_no_part():
    pad = box((0, 0, 0), (30, 20, 20))
    with pytest.raises(MeshError, match="separate bodies, the largest with 60%"):
        meshed(saved("a.stl", pad, box((40, 0, 0), (60, 20, 20))))
    ball = trimesh.creation.icosphere(2, 15)
    with pytest.raises(MeshError, match=r"open surface .* tool\.file"):
        meshed(saved("b.stl", ball.submesh([ball.triangles_center[:, 1] < 0], repair=False)[0]))


def test_the_size_advised_for_a_mesh_too_large_is_small_enough():
    path = str(saved("a.stl", box((0, 0, 0), (40, 20, 30))))
    with pytest.raises(MeshError, match="needs about 144,000,000 tetrahedra") as refusal:
        mesher.mesh(Request(path, 1, 0.1, 2000))
    advised = float(str(refusal.value).split("set it to ")[1].split()[0])
    assert 500 < len(mesher.mesh(Request(path, 1, advised, 2000)).cells) <= 2000


@pytest.mark.parametrize("name", ["binary.stl", "text.stl", "a.step", "a.obj"])
def test_a_broken_file_is_refused(name):
    pad = box((0, 0, 0), (30, 20, 20))
    if name == "a.step":
        path = step(occ.Box((0, 0, 0), (9, 9, 9)))
    else:
        path = named(name, pad=pad) if name == "text.stl" else saved(name, pad)
    whole = path.read_bytes()
    for content in (b"", b"\xff\x00 no shape", whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(MeshError, match="export"):
            meshed(path)


def test_a_mesher_is_not_waited_for_without_end(monkeypatch):
    monkeypatch.setattr(meshing, "TIME_LIMIT", 0.01)
    with pytest.raises(MeshError, match=r"stopped after 0\.01 s"):
        read_mesh(saved("a.stl", box((0, 0, 0), (9, 9, 9))))


def test_without_the_extra_only_a_flat_file_is_read(monkeypatch):
    monkeypatch.setattr(request, "find_spec", lambda name: None)
    with pytest.raises(MeshError, match=r"crushband\[cad\]"):
        read_mesh(saved("a.stl", box((0, 0, 0), (9, 9, 9))))
    flat = trimesh.Trimesh([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]])
    part = read_mesh(saved("b.stl", flat), unit=1)
    assert part.points.shape == (4, 2) and 'mesh.unit = "m"' in part.questions[0]
    assert not read_mesh(Path("b.stl"), unit=1, file_unit=1000).questions


@pytest.mark.parametrize("is_inverted", [False, True])
@pytest.mark.parametrize("below", [-5, 5, 11])
def test_a_tool_faces_out_however_open_it_is(is_inverted, below):
    ball = trimesh.creation.icosphere(2, 10)
    faces = ball.faces[ball.triangles_center[:, 2] < below][:, :: -1 if is_inverted else 1].copy()
    faces[3] = faces[3, ::-1]
    tool = read_surface(saved("a.stl", trimesh.Trimesh(ball.vertices, faces)), "z")
    middles = tool.vertices[tool.triangles].mean(axis=1)
    assert len(middles) == len(faces) and middles[:, 1].max() < below
    assert ((Shell(*tool[:2]).normals * middles).sum(axis=1) > 0).all()


def test_a_ball_from_step_as_a_tool():
    tool = read_surface(step(occ.Sphere((0, 0, 0), 25)), unit=25)
    radii = np.linalg.norm(tool.vertices[tool.triangles].mean(axis=1), axis=1)
    assert 0.996 < radii.min() < radii.max() < 1 and Shell(*tool[:2]).volume > 0
