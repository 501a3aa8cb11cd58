// Package geodesy converts coordinates between reference systems and shifts
// them between datums. It does no I/O.
//
// A [System] comes from a PROJ string and WKT ([ParseSystem]) or from an EPSG
// code ([BuiltinSystem]). A [Transformer] joins two systems. Across datums it
// needs a [Set], which is never guessed: a published one ([SetSpec]), or a
// fit or grid wrapped by [NewSet].
//
// Coordinates are easting or longitude first. A coordinate outside the valid
// range of either system, or outside the area of the set, gives a
// [RangeError] or an [AreaError] that names the likely mistake. No result is
// ever NaN.
//
// # Reproducibility
//
// A result depends only on the coordinate and on the arguments of
// [NewTransformer]: not on the batch, the order, the goroutine or the
// processor. That is why the source wraps products in float64(…), which keeps
// the compiler from fusing them with an addition, and takes no transcendental
// function from package math.
package geodesy
