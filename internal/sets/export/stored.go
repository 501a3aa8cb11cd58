package export

// Sets that PROJ can take as they are: files, given triangles, and chains of such.

import (
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
)

// storedGrid needs no measuring: PROJ interpolates the same nodes in the same way.
func (j *job) storedGrid() {
	if j.Format == Pipeline {
		j.Path = j.Set.GridFile
		j.Notes = append(j.Notes, fmt.Sprintf("PROJ has to find %q in its data folder; exporting %q with --format %s -o FILE writes it.", j.Path, j.Set.Name, j.Set.Method))
	} else {
		j.File, j.Contents = j.Set.Grid, "the file that was loaded"
	}
	if j.Set.Method == paramset.Tinshift {
		j.throughTriangles()
		return
	}
	operation := "+proj=hgridshift"
	if j.Set.Heights != nil {
		operation = "+proj=vgridshift +multiplier=1"
	}
	j.steps = slices.Concat(toRadians(j.From), one(operation+" +grids="+quote(j.Path)), toRadians(j.To).reversed())
}

func (j *job) throughTriangles() {
	j.steps = slices.Concat(convert(j.From, j.Set.Source), one("+proj=tinshift +file="+quote(j.Path)), convert(j.Set.Target, j.To))
}

// givenTriangles writes the triangles of a fit, and no others.
func (j *job) givenTriangles() (err error) {
	m := &mesh{}
	if m.exact, err = j.transformer(j.Set.Source, j.Set.Target, geodesy.KeepHeights); err != nil {
		return err
	}
	spec := j.Set.Fit.Distribution
	m.positions, m.offsets = make([]distribute.Position, len(spec.Points)), make([]distribute.Vector, len(spec.Points))
	for k, t := range j.Set.Mesh.Triangles() {
		for corner, i := range spec.Triangles[k] {
			from, to := t.From[corner], t.To[corner]
			m.positions[i], m.offsets[i] = from, distribute.Vector{to[0] - from[0], to[1] - from[1]}
		}
	}
	j.throughTriangles()
	j.Contents = fmt.Sprintf("%d vertices and %d triangles", len(spec.Points), len(spec.Triangles))
	j.File, err = m.file(j.Set.Name, spec.Triangles, false)
	return err
}

// chain joins the pipelines of the parts, and adds up their errors.
func (j *job) chain() error {
	from := j.From
	for _, link := range j.Set.Links {
		to := link.End
		if to == nil {
			to = j.To
		}
		part := &job{Request: Request{Set: link.Built, Format: Pipeline, From: from, To: to, Heights: j.Heights}, ctx: j.ctx}
		if j.solid() {
			part.Heights = geodesy.EllipsoidalHeights
		}
		if link.Backwards {
			part.From, part.To = to, from
		}
		if err := part.run(); err != nil {
			return err
		}
		if link.Backwards {
			part.steps = part.steps.reversed()
		}
		j.steps, j.Notes, from = slices.Concat(j.steps, part.steps), append(j.Notes, part.Notes...), to
		j.worst, j.Samples = j.worst+part.worst, j.Samples+part.Samples
	}
	return nil
}
