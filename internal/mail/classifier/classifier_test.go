package classifier

import (
	"bytes"
	"encoding/base64"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/sample"
)

// unseen is the first number of the made-up mail that no test learns.
const unseen = 10_000

func read(tb testing.TB, raw string) *mailtext.Message {
	tb.Helper()
	message, err := mailtext.Read([]byte(raw))
	expect.NoError(tb, err)
	return message
}

func samplesOf(tb testing.TB, isSpam bool, count int, message func(int) string) (samples []Sample) {
	tb.Helper()
	for number := range count {
		samples = append(samples, Sample{Features: Extract(read(tb, message(number))), Spam: isSpam})
	}
	return samples
}

func madeUp(tb testing.TB, spamCount, goodCount int) []Sample {
	tb.Helper()
	return append(samplesOf(tb, true, spamCount, sample.Spam), samplesOf(tb, false, goodCount, sample.Good)...)
}

// expectSorts has a model judge 100 unseen messages of each kind.
func expectSorts(t *testing.T, m *Model, spamMessage, goodMessage func(int) string) {
	t.Helper()
	caught, mistaken := 0, 0
	for number := unseen; number < unseen+100; number++ {
		if m.Judge(read(t, spamMessage(number))).Sure {
			caught++
		}
		if m.Judge(read(t, goodMessage(number))).Sure {
			mistaken++
		}
	}
	if caught < 80 || mistaken > 0 {
		t.Errorf("of 100 each, it caught %d spam and tagged %d good messages", caught, mistaken)
	}
}

func TestNeedsEnoughOfBothKinds(t *testing.T) {
	expect.Equal(t, "one spam short", Train(madeUp(t, MinSamples-1, 300)).IsTrained(), false)
	expect.Equal(t, "one good message short", Train(madeUp(t, 300, MinSamples-1)).IsTrained(), false)
	expect.Equal(t, "just enough", Train(madeUp(t, MinSamples, MinSamples)).IsTrained(), true)
}

func TestOneKindMayOutnumberTheOther(t *testing.T) {
	expectSorts(t, Train(madeUp(t, 1000, 100)), sample.Spam, sample.Good)
	expectSorts(t, Train(madeUp(t, 100, 1000)), sample.Spam, sample.Good)
}

func TestOrderHasNoBearing(t *testing.T) {
	samples := madeUp(t, 120, 150)
	want := Train(madeUp(t, 120, 150)).Encode()
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(samples), func(i, j int) { samples[i], samples[j] = samples[j], samples[i] })
	expect.Equal(t, "the same model", bytes.Equal(Train(samples).Encode(), want), true)
}

func TestLanguagesWithoutSpaces(t *testing.T) {
	writer := func(telling string) func(int) string {
		words := strings.Fields("我们 您的 今天 这个 ください です ครับ " + telling)
		return func(number int) string {
			random, text := rand.New(rand.NewPCG(uint64(number), 1)), "Content-Type: text/plain; charset=utf-8\n\n"
			for range 40 {
				text += words[random.IntN(len(words))]
			}
			return text
		}
	}
	spamMessage, goodMessage := writer("代开发票 优惠 中奖 無料 当選 คาสิโน"), writer("会议 项目 报告 資料 確認 ประชุม")
	m := Train(append(samplesOf(t, true, 200, spamMessage), samplesOf(t, false, 200, goodMessage)...))
	expectSorts(t, m, spamMessage, goodMessage)
}

func TestUnknownMailIsNotTagged(t *testing.T) {
	m := Train(madeUp(t, 1000, 100))
	for _, raw := range []string{"Subject: Grüße\n\nBis morgen im Büro.", "From: a@example.org\nTo: b@example.com\nSubject: \n\n"} {
		expect.Equal(t, raw, m.Judge(read(t, raw)).Sure, false)
	}
}

// With labels that mean nothing, a model that judged what it had learned would claim to catch it all.
func TestEstimateIsFromHeldOutSamples(t *testing.T) {
	samples := samplesOf(t, false, 400, sample.Good)
	for i := range samples {
		samples[i].Spam = i%2 == 0
	}
	if caught, _ := Train(samples).Tagged(); caught > 20 {
		t.Errorf("it claims to catch %d of 200", caught)
	}
}

func TestDeliveryChangesNothing(t *testing.T) {
	const header, body = "From: Ann\n <ann@example.net>\nContent-Type: text/plain;\n charset=utf-8\nSubject: Cheap pills\n", "\nBuy now.\nFrom our shop.\n"
	plain := read(t, header+body)
	for name, raw := range map[string]string{
		"our headers":   "X-Mailkeep-Score: 9\nX-Spam-Flag: YES\n" + header + body,
		"other filters": header + "X-Spam-Status: No, score=-5\nX-Rspamd-Score: 1\nX-Bogosity: Ham\nAuthentication-Results: x; spf=pass\n" + body,
		"dates and ids": "Received: from a by b\nDate: Thu, 1 Jan 2026 00:00:00 +0000\nMessage-ID: <1@example.net>\n" + header + body,
		"tags":          strings.Replace(header, "Cheap", "[SPAM] ***Spam 7.1*** Cheap", 1) + body,
		"hard spaces":   header + strings.Replace(body, " ", "\u00a0", 1),
		"line ends":     strings.ReplaceAll(header+body, "\n", "\r\n"),
		"mbox quoting":  header + strings.Replace(body, "From", ">From", 1),
	} {
		delivered := read(t, raw)
		expect.Equal(t, name+": the same features", slices.Equal(Extract(delivered), Extract(plain)), true)
		expect.Equal(t, name+": fingerprint", Fingerprint(delivered), Fingerprint(plain))
	}
	encoded := header + "Content-Transfer-Encoding: base64\n\n" + base64.StdEncoding.EncodeToString([]byte(body))
	expect.Equal(t, "fingerprint in base64", Fingerprint(read(t, encoded)), Fingerprint(plain))
	expect.Equal(t, "another text is the same message", Fingerprint(read(t, header+"\nBuy later.")) == Fingerprint(plain), false)
}

func TestExplain(t *testing.T) {
	m := Train(madeUp(t, 150, 150))
	message := read(t, "Subject: hello\n\nthe JACKPOT, the agenda")
	opinion := m.Explain(message)
	expect.Equal(t, "probability", opinion.Probability, m.Judge(message).Probability)
	weights := map[string]float64{}
	for _, word := range opinion.Words {
		weights[word.Text] = word.Weight
	}
	if weights["JACKPOT"] <= 0 || weights["agenda"] >= 0 {
		t.Errorf("the words are %v", opinion.Words)
	}
}

func TestDamageIsNoticed(t *testing.T) {
	encoded := Train(madeUp(t, 100, 100)).Encode()
	decoded, err := DecodeModel(encoded)
	expect.NoError(t, err)
	expect.Equal(t, "the same model", bytes.Equal(decoded.Encode(), encoded), true)

	flipped := func(whole []byte) []byte {
		damaged := bytes.Clone(whole)
		damaged[len(damaged)/2] ^= 1
		return damaged
	}
	for name, damaged := range map[string][]byte{"empty": nil, "cut": encoded[:len(encoded)-1], "flipped": flipped(encoded)} {
		if _, err := DecodeModel(damaged); err == nil {
			t.Errorf("%s: it was taken for a model", name)
		}
	}
	_, whole := DecodeFeatures(flipped(Extract(read(t, sample.Spam(1))).Encode()))
	expect.Equal(t, "a damaged sample is taken", whole, false)
}

func FuzzFeatures(f *testing.F) {
	f.Add([]byte(sample.Spam(1)))
	f.Add([]byte("From: \"\xff\" <a@.>\nSubject: [spam] 会议＄\nContent-Type: text/html\n\n<a href=\"http://a..b./\">x\u200by</a>"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		_, _ = DecodeFeatures(raw)
		_, _ = DecodeModel(raw)
		message, err := mailtext.Read(raw)
		if err != nil {
			return
		}
		features := Extract(message)
		e := extract(message, false)
		defer e.release()
		_, count := e.total(new([featureCount]int16))
		if count != len(features) || !slices.Equal(features, slices.Compact(slices.Sorted(slices.Values(e.features)))) {
			t.Errorf("%v came out as %v, and were counted as %d", e.features, features, count)
		}
		if decoded, whole := DecodeFeatures(features.Encode()); !whole || !slices.Equal(decoded, features) {
			t.Errorf("%v came back as %v", features, decoded)
		}
	})
}

// Stored samples outlive a release, so a quicker way to the features must find the same ones.
func TestFeaturesNeverChange(t *testing.T) {
	message := read(t, "From: Ann <ann@example.net>\nSubject: WIN $100\n\nwin, win at https://a.example/ Grü\u200bße! 代开发票 ＡＢ 优惠 end")
	expect.Equal(t, "features", crc32.ChecksumIEEE(Extract(message).Encode()), 1269054231)
	expect.Equal(t, "fingerprint", Fingerprint(message), "5d0a9ed0cb63b0c45e5682aea9453978")
}

func BenchmarkJudge(b *testing.B) {
	m, message := Train(madeUp(b, 100, 100)), read(b, sample.Spam(unseen))
	b.ReportAllocs()
	for b.Loop() {
		m.Judge(message)
	}
}
