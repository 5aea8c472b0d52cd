"""Fails unless the cells of a VTU file have positive sizes with a given sum."""

import math
import sys

from vtkmodules.vtkCommonDataModel import vtkPolygon
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader


def signed_sizes(path: str) -> list[float]:
    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName(path)
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    is_solid = grid.GetCell(0).GetCellDimension() == 3
    array = grid.GetCellData().GetArray("Volume" if is_solid else "Area")
    found = []
    for cell in range(grid.GetNumberOfCells()):
        normal = [0.0, 0.0, 1.0]
        if not is_solid:
            vtkPolygon.ComputeNormal(grid.GetCell(cell).GetPoints(), normal)
        found.append(array.GetValue(cell) * normal[2])
    return found


if __name__ == "__main__":
    cells = signed_sizes(sys.argv[1])
    if min(cells) <= 0 or not math.isclose(sum(cells), float(sys.argv[2])):
        sys.exit(f"the least cell has size {min(cells)}, and all have {sum(cells)}")
