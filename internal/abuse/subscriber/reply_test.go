package subscriber

import (
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

func hour(h int) time.Time { return time.Date(2030, 3, 4, h, 0, 0, 0, time.UTC) }

func only(id string) Result { return Result{Subscriber: Party{ID: id}} }

var longResult = Result{
	Subscriber: Party{"c-7", map[string]string{"post code": "53111", "vip": "true"}},
	Contract:   Party{"42", map[string]string{"plan": "a & b"}},
	ValidFrom:  hour(2), ValidUntil: hour(12),
}

var goodReplies = map[string]Result{
	`{"id":"c-7"}`:                                                    only("c-7"),
	"\ufeff\r\n { \"ID\" : \" c-7 \" }\r\n":                           only("c-7"),
	"\xff\xfe{\x00\"\x00i\x00d\x00\"\x00:\x007\x00}\x00":              only("7"),
	"{\"id\":\"M\xfcller\"}":                                          only("Müller"),
	`{"id":123456789012345678901234567890}`:                           only("123456789012345678901234567890"),
	`{"subscriber":7,"contract":null}`:                                only("7"),
	`{"id":7,"subscriber":{}}`:                                        only("7"),
	`{"id":7,"result_valid_until":"someday"}`:                         only("7"),
	`{"id":1,"subscriber":{"id":7,"resolver_data":[]},"contract":[]}`: only("7"),
	`{"id":7,"resolver_data":{"a.b":[1, 2],"c":{"d":1.50},"e":null}}`: {Subscriber: Party{"7", map[string]string{"a.b": "[1,2]", "c": `{"d":1.50}`}}},
	`{"subscriber":{"id":"c-7","resolver_data":{"post code":53111,"vip":true}},"contract":{"id":42,"resolver_data":{"plan":"a & b"}},
	  "result_valid_from":"2030-03-04T02:00:00","result_valid_until":"2030-03-04T13:00:00.000+01:00"}`: longResult,

	`<id>7</id>`: only("7"),
	`<?xml version="1.0" encoding="utf-16"?><reply xmlns="urn:x"><id> 7 </id></reply>`: only("7"),
	"<?xml version='1.0' encoding='ISO-8859-1'?><r><id>M\xfcller</id></r>":             only("Müller"),
	`<subscriber id="7"/>`: only("7"),
	`<response>
	   <subscriber><id>c-7</id><resolver_data><entry key="post code">53111</entry><vip>true</vip></resolver_data></subscriber>
	   <contract id="42"><resolver_data><entry><key>plan</key><value>a &amp; b</value></entry></resolver_data></contract>
	   <result_valid_from>2030-03-04 02:00:00</result_valid_from><result_valid_until>2030-03-04T12:00:00Z</result_valid_until>
	 </response>`: longResult,
}

var badReplies = map[string]string{
	``:                       "neither a JSON object nor XML",
	`[{"id":7}]`:             "neither a JSON object nor XML",
	`{"id":7`:                "cannot read",
	`<r><id>7</r>`:           "cannot read",
	`<html id="top"></html>`: "web page",
	`{"id":null}`:            "answer 404",
	`{"id":false}`:           "answer 404",
	`{"id":" "}`:             "answer 404",
	`{"id":{"a":1}}`:         "answer 404",
	`{"contract":{"id":7}}`:  "answer 404",
	`{"id":"a\r\nBcc: b"}`:   "control character",
	`{"id":"` + strings.Repeat("x", 256) + `"}`:                                           "more than 255",
	`<!DOCTYPE r [<!ENTITY e "7">]><r><id>&e;</id></r>`:                                   "cannot read",
	`<r><id>7</id><resolver_data>` + strings.Repeat("<a/>", 257) + `</resolver_data></r>`: "more than 256",
}

func TestParseReply(t *testing.T) {
	for body, want := range goodReplies {
		if got, err := parseReply([]byte(body)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q:\ngot  %+v, %v\nwant %+v", body, got, err, want)
		}
	}
	for body, want := range badReplies {
		if _, err := parseReply([]byte(body)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", body, err, want)
		}
	}
}

func TestDeepReplyIsRefused(t *testing.T) {
	for _, level := range []string{`{"a":`, "<a>"} {
		if _, err := parseReply([]byte(strings.Repeat(level, 100_000))); err == nil || !strings.Contains(err.Error(), "depth") {
			t.Errorf("%s: got %v", level, err)
		}
	}
}

func FuzzParseReply(f *testing.F) {
	for body := range goodReplies {
		f.Add([]byte(body))
	}
	for body := range badReplies {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		result, err := parseReply(body)
		if err != nil {
			return
		}
		if id := result.Subscriber.ID; id == "" || !utf8.ValidString(id) || strings.ContainsAny(id, "\r\n\x00") {
			t.Errorf("accepted the id %q", id)
		}
		for key, value := range result.Subscriber.Data {
			if !utf8.ValidString(key) || !utf8.ValidString(value) {
				t.Errorf("accepted %q: %q", key, value)
			}
		}
	})
}
