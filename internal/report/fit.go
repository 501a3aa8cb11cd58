package report

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// Fit is a fitted transformation with what is known of its making.
type Fit struct {
	Name           string
	Origin         string // see Document.Origin
	Source, Target PointSet
	Result         *fit.Result
}

// PointSet says where points came from.
type PointSet struct {
	// Name is that of the point set or file.
	Name   string
	System *geodesy.System
}

// fitReport words a Fit in one language.
type fitReport struct {
	Fit
	l Language
	r *fit.Result
	// dimensions is 1 for a height model, 2 for a plane and 3 for a spatial one.
	dimensions int
}

// Document returns the report of the fit.
func (f Fit) Document(l Language) (*Document, error) {
	data, err := json.Marshal(f.Result)
	if err != nil {
		return nil, err
	}
	b := fitReport{f, l, f.Result, f.Result.Model.Dimensions()}
	d := &Document{
		Language: l, Kind: "fit", Title: l.T("Transformation report", "Transformationsprotokoll"),
		Subject: f.Name, Origin: f.Origin, Verdict: b.verdict(), Excluded: b.named(fit.RoleExcluded), Signed: true, Data: data,
	}
	d.Add(l.T("Method", "Verfahren"), b.method())
	d.Add(l.T("Parameters", "Parameter"), b.parameters(), b.formula())
	d.Add(l.T("Tests", "Prüfungen"), b.tests()...)
	d.Add(l.T("Plan of residuals", "Lageplan der Restklaffungen"), b.plan())
	if len(b.r.Controls) > longTable {
		d.Add(l.T("Residuals at a glance", "Restklaffungen im Überblick"), b.overview()...)
	}
	d.Add(l.T("Residuals at the control points", "Restklaffungen der Passpunkte"), b.residualKey(), b.residuals(b.r.Controls))
	d.Add(l.T("Coordinates of the control points", "Koordinaten der Passpunkte"), b.controlCoordinates())
	if blocks := b.transformed(); blocks != nil {
		d.Add(l.T("Transformed points", "Transformierte Punkte"), blocks...)
	}
	if len(b.r.Parameters) > 1 {
		d.Add(l.T("Correlations of the parameters", "Korrelationen der Parameter"), b.correlations())
	}
	return d, nil
}

// System names a reference system.
func (l Language) System(def geodesy.Definition) string {
	if def.SRID == 0 {
		return cmp.Or(def.Proj, l.T("local system", "örtliches System"))
	}
	srid := "SRID " + strconv.Itoa(def.SRID)
	if parts := strings.SplitN(def.WKT, `"`, 3); len(parts) == 3 {
		return parts[1] + " (" + srid + ")"
	}
	if def.Datum != "" {
		return srid + " (" + string(def.Datum) + ")"
	}
	return srid
}

func (l Language) pointSet(s PointSet) string {
	if s.Name == "" {
		return l.System(s.System.Definition())
	}
	return s.Name + ": " + l.System(s.System.Definition())
}

func (l Language) model(m fit.Model) string {
	return cmp.Or(map[fit.Model]string{
		fit.Translation2: l.T("plane translation, 2 parameters", "ebene Verschiebung, 2 Parameter"),
		fit.Rigid3:       l.T("plane rigid motion, 3 parameters", "ebene Kongruenztransformation, 3 Parameter"),
		fit.Similarity4:  l.T("plane similarity (Helmert), 4 parameters", "ebene Ähnlichkeitstransformation (Helmert), 4 Parameter"),
		fit.Affine5:      l.T("plane affine with two scales, 5 parameters", "ebene Affintransformation mit zwei Maßstäben, 5 Parameter"),
		fit.Affine6:      l.T("plane affine, 6 parameters", "ebene Affintransformation, 6 Parameter"),
		fit.Translation3: l.T("spatial translation, 3 parameters", "räumliche Verschiebung, 3 Parameter"),
		fit.Helmert7:     l.T("spatial similarity (Helmert), 7 parameters", "räumliche Ähnlichkeitstransformation (Helmert), 7 Parameter"),
		fit.HeightOffset: l.T("constant change of height", "konstante Höhenänderung"),
		fit.HeightPlane:  l.T("change of height as a tilted plane", "Höhenänderung als geneigte Ebene"),
	}[m], string(m))
}

func (l Language) estimator(e fit.Estimator) string {
	return cmp.Or(map[fit.Estimator]string{
		fit.L2:         l.T("least squares", "kleinste Quadrate"),
		fit.L1:         l.T("L1 norm", "L1-Norm"),
		fit.BalancedL1: l.T("balanced L1 norm", "balancierte L1-Norm"),
		fit.Minimax:    l.T("minimax", "Minimax"),
	}[e], string(e))
}

func (l Language) distribution(spec *distribute.Spec) string {
	if spec.Given {
		return l.T("linear over given triangles", "linear in vorgegebenen Dreiecken")
	}
	m := spec.Method
	return cmp.Or(map[distribute.Method]string{
		distribute.None:         l.T("none", "keine"),
		distribute.IDW1:         l.T("by distance, weight 1/s", "nach Abstand, Gewicht 1/s"),
		distribute.IDW15:        l.T("by distance, weight 1/(s·√s)", "nach Abstand, Gewicht 1/(s·√s)"),
		distribute.IDW2:         l.T("by distance, weight 1/s²", "nach Abstand, Gewicht 1/s²"),
		distribute.Multiquadric: l.T("multiquadric", "multiquadratisch"),
		distribute.TIN:          l.T("linear over Delaunay triangles", "linear in Delaunay-Dreiecken"),
	}[m], string(m))
}

func (b fitReport) named(role fit.Role) []string {
	var names []string
	for _, c := range b.r.Controls {
		if c.Role == role {
			names = append(names, c.Name)
		}
	}
	return names
}

// ownSigmas reports whether any point has another sigma than that of unit weight.
func (b fitReport) ownSigmas() bool {
	for _, c := range b.r.Controls {
		if math.Abs(c.Sigma-b.r.Sigma) > 1e-9 {
			return true
		}
	}
	return false
}

func (b fitReport) method() Facts {
	l, r := b.l, b.r
	facts := Facts{{l.T("Source", "Startsystem"), l.pointSet(b.Source)}, {l.T("Target", "Zielsystem"), l.pointSet(b.Target)}}
	if r.Converted {
		facts = append(facts, Fact{l.T("First converted strictly to", "Vorab streng umgeformt nach"), l.System(r.Transformation.Source)})
	}
	undulation := func(label, heightSet string, constant float64) {
		var terms []string
		if heightSet != "" {
			terms = append(terms, heightSet)
		}
		if constant != 0 {
			terms = append(terms, l.Length(constant))
		}
		if terms != nil {
			facts = append(facts, Fact{label, strings.Join(terms, " + ")})
		}
	}
	undulation(l.T("Undulation at the source", "Undulation im Startsystem"), r.SourceHeights, r.SourceUndulation)
	undulation(l.T("Undulation at the target", "Undulation im Zielsystem"), r.TargetHeights, r.TargetUndulation)

	counts := l.F("%s in use", "%s verwendet", l.Count(int64(r.Statistics.ControlPoints)))
	for _, other := range []struct {
		role  fit.Role
		words string
	}{
		{fit.RoleCheck, l.T("as a check", "zur Kontrolle")},
		{fit.RoleExcluded, l.T("excluded", "ausgeschlossen")},
		{fit.RoleSnooped, l.T("removed by data snooping", "durch Data Snooping entfernt")},
	} {
		if n := len(b.named(other.role)); n > 0 {
			counts += ", " + l.Count(int64(n)) + " " + other.words
		}
	}
	if area := r.Statistics.AreaKm2; area >= 0.1 {
		counts += l.F("; they enclose %s km²", "; umschlossene Fläche %s km²", l.Number(area, 2))
	} else if area >= 1e-6 {
		counts += l.F("; they enclose %s m²", "; umschlossene Fläche %s m²", l.Count(int64(math.Round(area*1e6))))
	}
	sigma := l.F("%s for each coordinate", "%s je Koordinate", l.Length(r.Sigma))
	if b.ownSigmas() {
		sigma += l.T(" of unit weight; points have their own", " der Gewichtseinheit; Punkte haben eigene Werte")
	}
	return append(facts,
		Fact{l.T("Model", "Modell"), l.model(r.Model)},
		Fact{l.T("Estimator", "Schätzverfahren"), l.estimator(r.Estimator)},
		Fact{l.T("Distribution of residuals", "Restklaffenverteilung"), l.distribution(&r.Transformation.Distribution)},
		Fact{l.T("Control points", "Passpunkte"), counts},
		Fact{l.T("A priori standard deviation", "Standardabweichung a priori"), sigma},
	)
}
