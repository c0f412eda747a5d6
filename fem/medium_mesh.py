"""The mesh of the third medium, around the indenter and above the specimen."""

import numpy as np
import skfem
from scipy.spatial import Delaunay

from fem.meshes import element_size, relax, triangle_mesh

CLEARANCE = 0.01
"""The medium's thickness below and above the disc, in specimen heights."""
Q=dict(rim=1.0,inner=2.0,wall=2.0)

def surround(specimen: skfem.MeshTri, radius: float) -> tuple[skfem.MeshTri, np.ndarray]:
    """The specimen's mesh continued into the medium, and the centre of the disc."""
    (left, bottom), (right, top) = specimen.p.min(axis=1), specimen.p.max(axis=1)
    size, clearance = element_size(specimen), CLEARANCE * (top - bottom)
    center = np.array([(left + right) / 2, top + radius + clearance])
    roof = center[1] + radius + clearance
    interface = np.flatnonzero(specimen.p[1] > top - 1e-3 * size)
    n=4*max(8,round(np.pi*radius/2/size/Q['rim']))
    angles=2*np.pi*np.arange(n)/n
    rim=center+radius*np.column_stack([np.sin(angles),-np.cos(angles)])
    s=size*Q['wall']
    xs=np.linspace(left,right,2*round((right-left)/s/2)+1); ys=np.linspace(top,roof,max(2,round((roof-top)/s))+1)[1:-1]
    walls=np.array([(x,roof) for x in xs]+[(x,y) for x in (left,right) for y in ys])
    s=size*Q['inner']
    xs=np.linspace(left,right,2*round((right-left)/s/2)+1)[1:-1]; ys=np.linspace(top,roof,max(2,round((roof-top)/s))+1)[1:-1]
    inner=np.array([(x,y) for x in xs for y in ys]).reshape(-1,2); inner=inner[np.linalg.norm(inner-center,axis=1)>radius+s/2]
    floor=specimen.p.T[interface]
    pts=np.vstack([floor,rim,walls,[center],inner]); k=len(pts)-len(inner)
    pts=relax(pts,k); t=Delaunay(pts).simplices; t=t[(t!=k-1).all(1)]
    t=t[~((t>=len(floor))&(t<len(floor)+n)).all(1)]
    keep=np.ones(len(pts),bool); keep[:len(floor)]=False; keep[k-1]=False
    number=np.zeros(len(pts),int); number[:len(floor)]=interface; number[keep]=specimen.nvertices+np.arange(keep.sum())
    return triangle_mesh(np.vstack([specimen.p.T,pts[keep]]),np.vstack([specimen.t.T,number[t]])),center
