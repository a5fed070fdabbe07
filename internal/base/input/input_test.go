package input

import (
	"errors"
	"math"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

type sample struct {
	Search
	Word  Field[string]    `field:"word"`
	Any   Field[Scalar]    `field:"any"`
	On    Field[bool]      `field:"on"`
	Max   Field[int]       `field:"max"`
	Score Field[float64]   `field:"score"`
	Until Field[time.Time] `field:"until"`
	Roles Field[[]string]  `field:"roles"`
}

func fromJSON(body string) (sample, error) {
	values, err := JSON([]byte(body))
	if err != nil {
		return sample{}, err
	}
	return As[sample](values)
}

func TestEverySourceGivesTheSameInput(t *testing.T) {
	want := sample{
		Search: Search{Q: Of("x")}, Word: Of("a b"), Any: Of(Scalar("7")), On: Of(true), Max: Of(20), Score: Of(2.5),
		Until: Of(time.Date(2026, 12, 31, 23, 0, 0, 0, time.UTC)), Roles: Of([]string{"sender", "link"}),
	}
	body, err := JSON([]byte("\uFEFF" + `{"q":"x","word":"a b","any":7,"on":1.0,"max":"20","score":2.5,
		"until":"2027-01-01T00:00:00+01:00","roles":["sender","link"],"id":3}`))
	if err != nil {
		t.Fatal(err)
	}
	form, _ := url.ParseQuery("q=x&word=a+b&any=7&on=0&on=1&max=20&score=2.5&until=2026-12-31T23:00&roles=sender&roles=link")
	row := map[string]string{"q": "x", "word": "a b", "any": "7", "on": "TRUE", "max": " 20", "score": "2,5", "until": "31.12.2026 23:00", "roles": "sender link"}
	for name, values := range map[string]Values{"JSON": body, "form": Form(form), "row": Row(row)} {
		if got, err := As[sample](values); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestNullDiffersFromAbsent(t *testing.T) {
	got, err := fromJSON(`{"until":null,"score":"","word":""}`)
	if err != nil || !got.Until.Null || !got.Score.Null || !got.Word.IsSet() || got.Max.Given {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestEachMistakeNamesItsField(t *testing.T) {
	for field, values := range map[string][]string{
		"word":  {`1`, `["a"]`, `{}`, `"a\u0000"`},
		"on":    {`2`, `"maybe"`},
		"max":   {`1.5`, `"ten"`, `99999999999999999999`},
		"score": {`"NaN"`, `"1,234"`, `1e999`},
		"until": {`"01/02/2026"`, `"2026-02-30"`, `5`, `"0000-00-00 00:00:00"`},
		"roles": {`7`, `[1]`},
	} {
		for _, value := range values {
			_, err := fromJSON(`{"` + field + `":` + value + `}`)
			if problems := ProblemsIn(err); len(problems) != 1 || problems[0].Field != field || !strings.HasPrefix(err.Error(), field+" must be") {
				t.Errorf("%s = %s: error %v", field, value, err)
			}
		}
	}
}

func TestBodiesThatAreNoObject(t *testing.T) {
	deep := `{"a":` + strings.Repeat("[", MaxJSONDepth)
	for body, want := range map[string]error{
		"": ErrNotJSON, "null": ErrNotJSON, "[]": ErrNotJSON, "{} {}": ErrNotJSON, deep: ErrTooDeep,
		`{"word":"\"` + strings.Repeat("[", 100) + `"}`: nil,
	} {
		if _, err := fromJSON(body); !errors.Is(err, want) {
			t.Errorf("%.20q: error %v, want %v", body, err, want)
		}
	}
}

func TestAPeriodIncludesItsLastDay(t *testing.T) {
	period, err := As[Period](Row(map[string]string{"from_date": "2026-03-04", "to_date": "2026-03-04"}))
	if from, until := period.Bounds(); err != nil || from.Day() != 4 || until.Sub(from) != 24*time.Hour {
		t.Errorf("from %s until %s, %v", from, until, err)
	}
}

func FuzzJSON(f *testing.F) {
	f.Add(`{"word":"a","on":true,"max":1,"score":"2,5","until":"2026-01-02","roles":["a"],"any":null}`)
	f.Add(`{"roles":[],"word":[],"max":[]}`)
	f.Fuzz(func(t *testing.T, body string) {
		_, err := fromJSON(body)
		if err != nil && ProblemsIn(err) == nil && !errors.Is(err, ErrNotJSON) && !errors.Is(err, ErrTooDeep) {
			t.Errorf("an error that no client would understand: %v", err)
		}
	})
}

func FuzzForm(f *testing.F) {
	f.Add("word=a+b&on=0&on=1&max=20&score=2,5&until=31.12.2026+23:00&roles=a;b&roles=c")
	f.Add("word=%ff&score=NaN&until=9999-12-31T23:59:59-12:00&max=")
	f.Fuzz(func(t *testing.T, query string) {
		form, _ := url.ParseQuery(query) // what is left of a malformed one is input too
		got, err := As[sample](Form(form))
		if err != nil && ProblemsIn(err) == nil {
			t.Errorf("an error that names no field: %v", err)
		}
		if err == nil && (!utf8.ValidString(got.Word.Value) || math.IsNaN(got.Score.Value) || got.Until.Value.Year() > 9999) {
			t.Errorf("no database could hold %+v", got)
		}
	})
}
