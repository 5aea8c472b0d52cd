// Small files in every format that is read. The first seven hold the map from [0, 2] x [0, 1] to [0, 5] x [0, 3], and
// the rest a quarter ring.
#pragma once

namespace weft::test::samples {

inline constexpr const char* lr = R"(# LRSPLINE SURFACE
2 2 4 4 1 2 0
# Basis functions:
0: [0 0 2 ] x [0 0 1 ] 0 0 (1)
1: [0 2 2 ] x [0 0 1 ] 5 0 (1)
2: [0 0 2 ] x [0 1 1 ] 0 3 (1)
3: [0 2 2 ] x [0 1 1 ] 5 3 (1)
# Mesh lines:
0 x [0, 1] (2)
2 x [0, 1] (2)
[0, 2] x 0 (2)
[0, 2] x 1 (2)
# Elements:
0 [2] : (0, 0) x (2, 1) {0, 1, 2, 3}
)";

inline constexpr const char* lr_before_2013 = R"(# LRSPLINE
2 2 4 4 1 2 0
0:[0 2 2 ] x [0 1 1 ] 5 3 (1)
1:[0 2 2 ] x [0 0 1 ] 5 0 (1)
2:[0 0 2 ] x [0 1 1 ] -0 3 (1)
3:[0 0 2 ] x [0 0 1 ] 0 0 (1)
[0, 2] x 1 (2)
0 x [0, 1] (2)
2 x [0, 1] (2)
[0, 2] x 0 (2)
0: (0, 2) x (0, 1) {3, 1, 2, 0}
)";

inline constexpr const char* g2_lr = R"(293 1 0 4 255 0 0 255
0 1e-08 2 0 2 2 0 1 2 1 0 2 1 0 2 2 1 0 2 1 0 2 4
2 0 0 0 1 1 3 0 0 1 3 0 0 1
2 0 5 0 1 1 3 0 1 1 3 0 0 1
2 0 0 3 1 1 3 0 0 1 3 0 1 1
2 0 5 3 1 1 3 0 1 1 3 0 1 1
)";

inline constexpr const char* g2_lr_before_2013 = R"(293 1 0 0
1e-08 2 0 2 2 0 1 2 1 0 2 1 0 2 2 1 0 2 1 0 2 4
0 0 1 3 0 0 1 3 0 0 1
5 0 1 3 0 1 1 3 0 0 1
0 3 1 3 0 0 1 3 0 1 1
5 3 1 3 0 1 1 3 0 1 1
)";

inline constexpr const char* g2_tensor = R"(200 1 0 0
2 0
2 2 0 0 2 2
2 2 0 0 1 1
0 0 5 0 0 3 5 3
)";

inline constexpr const char* gismo = R"(<?xml version="1.0"?>
<xml><Function id="1">x &lt; 1</Function>
<Geometry type="TensorBSpline2" id="0">
<Basis type="TensorBSplineBasis2">
<Basis type="BSplineBasis" index="1"><KnotVector degree=" 1">0 0 2 2</KnotVector></Basis>
<Basis type="BSplineBasis" index="0"><KnotVector degree="1">0 0 <!-- 7 --> 1 1</KnotVector></Basis>
</Basis>
<coefs geoDim="2" order="coordinates">0 5 0
10/2 0 0 3 3</coefs>
</Geometry></xml>
)";

inline constexpr const char* geopdes_0_7 = R"(# nurbs geometry v.0.7
2 1
1 1
2 2
0 0 2 2
0 0 1 1
0 5 0 5
0 0 3 3
1 1 1 1
)";

inline constexpr const char* gismo_ring = R"(<xml>
<Geometry type="TensorNurbs2"><Basis type="TensorNurbsBasis2"><Basis type="TensorBSplineBasis2">
<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
<Basis type="BSplineBasis"><KnotVector degree="2">0 0 0 1 1 1</KnotVector></Basis>
</Basis><weights>1 1 0.7071067811865476 0.7071067811865476 1 1</weights></Basis>
<coefs geoDim="2">1 0 2 0 1 1 2 2 0 1 0 2</coefs>
</Geometry></xml>
)";

inline constexpr const char* geopdes_ring = R"(# version 2.1
2 2 1 0 1
PATCH ring
1 2
2 3
0 0 1 1
0 0 0 1 1 1
1 2 0.7071067811865476 1.4142135623730951 0 0
0 0 0.7071067811865476 1.4142135623730951 1 2
1 1 0.7071067811865476 0.7071067811865476 1 1
)";

inline constexpr const char* g2_ring = R"(200 1 0 0
2 1
2 2 0 0 1 1
3 3 0 0 0 1 1 1
1 0 1 2 0 1
0.7071067811865476 0.7071067811865476 0.7071067811865476
1.4142135623730951 1.4142135623730951 0.7071067811865476
0 1 1 0 2 1
)";

/// Users have files like this one. Never edit it: add a sample for each new version.
inline constexpr const char* lr_version_1 = R"(# LRSPLINE SURFACE
# weft 1 rational
# weft 1 next-expansion y
# weft 1 graded y
# weft 1 graded-breaks x 0 1
# weft 1 graded-breaks y 0 1
2 3 6 4 1 3 0
0: [0 0 1 ] x [0 0 0 1 ] 1 0 1 (1)
1: [0 1 1 ] x [0 0 0 1 ] 2 0 1 (1)
2: [0 0 1 ] x [0 0 1 1 ] 0.7071067811865476 0.7071067811865476 0.7071067811865476 (1)
3: [0 1 1 ] x [0 0 1 1 ] 1.4142135623730951 1.4142135623730951 0.7071067811865476 (1)
4: [0 0 1 ] x [0 1 1 1 ] 0 1 1 (1)
5: [0 1 1 ] x [0 1 1 1 ] 0 2 1 (1)
0 x [0, 1] (2)
1 x [0, 1] (2)
[0, 1] x 0 (3)
[0, 1] x 1 (3)
0 [2] : (0, 0) x (1, 1) {0, 1, 2, 3, 4, 5}
)";

}  // namespace weft::test::samples
