package ddcflow

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/ddcflow/ddcflow/internal/report"
	"github.com/ddcflow/ddcflow/internal/server"
)

const htmlType = "text/html; charset=utf-8"

func (s *service) sendPage(w http.ResponseWriter, page []byte, err error) {
	if err != nil {
		s.log.Warn("a page could not be served", "error", err)
		server.Fail(w, http.StatusServiceUnavailable, "the results could not be read")
		return
	}
	server.Send(w, htmlType, page)
}

func (s *service) latestReport(w http.ResponseWriter, r *http.Request, f *servedFit) {
	page, err := s.results.Read(r.Context(), f.model.FitID(), "report.html")
	s.sendPage(w, page, err)
}

func (s *service) livePage(w http.ResponseWriter, r *http.Request) {
	manifests, err := s.recentFits(r.Context())
	live := report.Live{
		Name: cmp.Or(s.Name, "ddcflow"), History: historyCharts(manifests),
		Lag: s.metrics.Counts("lag_records"), Events: s.metrics.Counts("events_total"), Rejected: s.metrics.Counts("rejected_total"),
	}
	for _, m := range slices.Backward(manifests) {
		live.Fits = append(live.Fits, m.head())
	}
	page, failure := live.HTML()
	s.sendPage(w, page, cmp.Or(err, failure))
}

// recentFits reads each manifest once, and passes over any that was just pruned.
func (s *service) recentFits(ctx context.Context) (manifests []*Manifest, err error) {
	const shown = 30
	ids, err := s.results.IDs(ctx)
	ids = ids[max(0, len(ids)-shown):]
	for id := range s.history.Range {
		if !slices.Contains(ids, id.(string)) {
			s.history.Delete(id)
		}
	}
	for _, id := range ids {
		if m, ok := s.history.Load(id); ok {
			manifests = append(manifests, m.(*Manifest))
		} else if m, err := ReadManifest(ctx, s.results, id); err == nil {
			s.history.Store(id, m)
			manifests = append(manifests, m)
		}
	}
	return manifests, err
}
