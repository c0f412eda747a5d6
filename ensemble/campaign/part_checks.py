"""Refusing a tool or a support that cannot be set up, before any work starts."""

from ensemble.campaign.case import Case
from ensemble.campaign.part_sections import ToolSection
from uq.errors import InputError


def check_tool(case: Case) -> None:
    tool = case.settings.tool or ToolSection()
    if not (tool.shape or tool.file):
        raise InputError(
            'tool.shape: is missing; set it to "sphere", "roller", "disc" or "plate", or give '
            "tool.file"
        )
    if tool.shape and tool.file:
        raise InputError("tool.file: gives the tool's shape, as tool.shape does; remove one")
    if tool.shape not in (None, "plate") and not tool.radius:
        raise InputError(f"tool.radius: is missing; a {tool.shape} needs one, so add it")
    if tool.shape == "disc" and (tool.edge_radius or 0) > (tool.radius or 0):
        raise InputError(
            f"tool.edge_radius: is past tool.radius; set it to {tool.radius:g} or less"
        )
    if tool.file and case.geometry.dimensions == 2:
        fix = "give a 3D mesh.file" if case.settings.mesh.file else "set specimen.dimensions = 3"
        raise InputError(f"tool.file: a surface needs a 3D part; {fix}, or use tool.shape")
    assert case.pose is not None  # which refuses a tool that misses, or a part that nothing holds
