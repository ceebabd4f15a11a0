package monitor

import (
	"slices"
	"strings"
	"unicode"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

// maxLabels bounds the labels that the user gives one stream.
const maxLabels = 16

var (
	labelName = lazy.Regexp(`^[a-z][a-z0-9_]{0,63}$`)
	// reservedLabels are the monitor's own, and those that Prometheus adds.
	reservedLabels = []string{
		"stream", "playlist", "rule", "severity", "kind", "class", "name", "resolution", "codecs", "le", "quantile", "job", "instance", "alertname", "alertstate",
	}
)

// label is a name and a value that the user adds to a stream's series.
type label struct{ name, value string }

// readLabels returns the inherited labels with those of a mapping, in order of name.
func readLabels(v value, inherited []label) []label {
	labels := slices.Clone(inherited)
	for _, e := range v.entries() {
		name := e.value.key
		if !labelName().MatchString(name) || slices.Contains(reservedLabels, name) {
			e.key.failf("%s cannot be a label: use letters, digits and _, and none of %s", quoteKey(e.key), strings.Join(reservedLabels, ", "))
		}
		labels = append(slices.DeleteFunc(labels, func(l label) bool { return l.name == name }), label{name, readName(e.value)})
	}
	if len(labels) > maxLabels {
		v.failf("a stream may have at most %d labels", maxLabels)
	}
	slices.SortFunc(labels, func(a, b label) int { return strings.Compare(a.name, b.name) })
	return labels
}

// labelledMetric is a series with the user's labels added.
type labelledMetric struct {
	prometheus.Metric
	labels []label
}

func (m labelledMetric) Write(out *dto.Metric) error {
	if err := m.Metric.Write(out); err != nil {
		return err
	}
	out.Label = slices.Clone(out.Label)
	for i := range m.labels {
		out.Label = append(out.Label, &dto.LabelPair{Name: &m.labels[i].name, Value: &m.labels[i].value})
	}
	slices.SortFunc(out.Label, func(a, b *dto.LabelPair) int { return strings.Compare(a.GetName(), b.GetName()) })
	return nil
}

// labelText makes text from a stream fit for a label: short, and of printing characters.
func labelText(text string) string {
	const most = 64
	runes := slices.DeleteFunc([]rune(text), func(r rune) bool { return !unicode.IsPrint(r) })
	return string(runes[:min(len(runes), most)])
}
