package arf

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

const (
	tableName = "2026-01-05-scan_telnet-example-asn.csv"
	sightings = "\"timestamp\",\"ip\",\"port\",\"banner\"\n\"2026-01-05 10:00:00\",\"192.0.2.1\",23,\"two\nlines\"\n" +
		"\"2026-01-05 10:00:01\",\"2001:db8::1\",23,\n"
)

func recordsOf(raw string) (all []Report) {
	for r := range Parse([]byte(raw)).Records(func(netip.Addr) bool { return true }) {
		all = append(all, r)
	}
	return all
}

// checkRecords checks what must hold for any input.
func checkRecords(t *testing.T, raw string) {
	for _, r := range recordsOf(raw) {
		if none := r.RecognizedAs == None; none != (r.Reason != "") || none != (r.FeedbackType == "") || !none && len(r.Fingerprint) != 64 {
			t.Errorf("inconsistent: %+v", r)
		}
		values := []string{r.FeedbackType, r.Version, r.UserAgent, r.SourceIP, r.Category, r.Reason, r.OriginalHeader(traceHeader)}
		for _, s := range slices.Concat(values, r.ReportedDomains, r.ReportedURIs, strings.Split(r.Details, "\r\n")) {
			if !utf8.ValidString(s) || strings.ContainsAny(s, "\r\n\x00") {
				t.Errorf("%q is not one line of text", s)
			}
		}
	}
}

func zipped(files ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, content := range files {
		w, _ := archive.Create(tableName) // a buffer takes everything
		_, _ = w.Write([]byte(content))
	}
	_ = archive.Close()
	return out.String()
}

func gzipped(content string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return out.String()
}

func mailed(name, content string) string {
	return mail(reportHeader, "multipart/mixed", prosePart, encodedPart("application/octet-stream; name="+name, content))
}

func TestTables(t *testing.T) {
	want := recordsOf(mailed(tableName, sightings))
	if len(want) != 2 || want[0].Category != "open_service/scan_telnet" || !strings.HasSuffix(want[0].Details, "port: 23\r\nbanner: two lines") {
		t.Fatalf("got %+v", want)
	}
	checkJSON(t, want[0], `{"recognized_as": "csv", "source_ip": "192.0.2.1", "arrival_date": "2026-01-05T10:00:00Z"}`)
	for name, raw := range map[string]string{
		"zipped": mailed("report.zip", zipped(sightings)), "gzipped": mailed(tableName+".gz", gzipped(sightings)),
		"forwarded": attach(forwarder, "", mailed(tableName, sightings)), "as the body": reportHeader + "\n" + sightings,
		"bare": sightings, "a bare zip": zipped(sightings), "UTF-16": utf16(sightings),
		"events":         strings.Replace(sightings, `"ip"`, "src_ip", 1),
		"as Excel saves": "\ufeffDaily report;;\r\n" + strings.NewReplacer(",", ";", "\n", "\r\n", "timestamp", "Timestamp").Replace(sightings) + ";;;\r\n",
	} {
		if got := recordsOf(raw); !slices.EqualFunc(got, want, func(a, b Report) bool { return a.Fingerprint == b.Fingerprint }) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestBadRowsAreNamed(t *testing.T) {
	var got []string
	for _, r := range recordsOf(sightings + "\n01/02/2026,192.0.2.2\n2026-01-05,nobody\n2026-01-05,19\"2\n2026-01-05,192.0.2.3\n") {
		got = append(got, r.SourceIP+strings.TrimPrefix(r.Reason, "the CSV report, "))
	}
	want := []string{
		"192.0.2.1", "2001:db8::1", `line 6: the timestamp "01/02/2026" is unclear; write it as 2026-01-31 10:00:00`,
		`line 7: "nobody" is no IP address`, `line 8: bare " in non-quoted-field`, "192.0.2.3",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTablesPastTheBudget(t *testing.T) {
	const titles = "timestamp,ip\n"
	for reason, archive := range map[string]string{
		"16 MB":                               zipped(titles + strings.Repeat("0", 4*maxTables)),
		fmt.Sprint(maxRows, " rows"):          zipped(titles + strings.Repeat(",\n", maxRows+1)),
		"longer than 64 KB":                   zipped(titles + strings.Repeat(",", maxTables/2)),
		fmt.Sprint(maxZipEntries, " files"):   zipped(make([]string, maxZipEntries+1)...),
		"needs the columns timestamp and ip,": zipped("timestamp,host\n2026-01-05,a\n"),
		"has no rows":                         zipped(titles + ",\n"),
		"not a valid zip":                     zipped(sightings)[:60],
	} {
		raw := mailed("report.zip", archive)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := recordsOf(raw)
		runtime.ReadMemStats(&after)
		if len(got) != 1 || !strings.Contains(got[0].Reason, reason) {
			t.Errorf("got %d records, the first with %q; want %q", len(got), got[0].Reason, reason)
		}
		if used := after.TotalAlloc - before.TotalAlloc; used > 8*maxTables {
			t.Errorf("%s: %d MB were allocated", reason, used>>20)
		}
	}
}

func FuzzTable(f *testing.F) {
	for _, content := range []string{sightings, zipped(sightings), gzipped(sightings)} {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) { checkRecords(t, mailed(tableName, content)) })
}
