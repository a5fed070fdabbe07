package sample

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// The words that made-up mail is written in.
const (
	commonWords = "the a to and of you your for is this with we it on please today now our from will have more"
	spamWords   = "cheap pills winner prize casino bonus offer discount guaranteed miracle loan rich jackpot urgent claim exclusive"
	goodWords   = "meeting agenda minutes patch review lunch draft budget schedule server thanks attached report project invoice notes"
)

// Spam returns the made-up spam with a number. Each number gives another message.
func Spam(number int) string { return letter(number, spamWords) }

// Good returns the made-up good message with a number. Only its words tell it from Spam.
func Good(number int) string { return letter(number, goodWords) }

func letter(number int, telling string) string {
	random := rand.New(rand.NewPCG(uint64(number), uint64(len(telling))))
	words := strings.Fields(commonWords + " " + telling)
	write := func(count int) string {
		text := make([]string, count)
		for i := range text {
			text[i] = words[random.IntN(len(words))]
		}
		return strings.Join(text, " ")
	}
	return fmt.Sprintf("From: sender%d@example.net\r\nTo: user@example.com\r\nSubject: %s\r\n\r\n%s\r\n%s\r\n", number, write(4), write(40), write(40))
}

// Mbox returns the messages with the numbers below count, as an mbox.
func Mbox(message func(number int) string, count int) string {
	var mbox strings.Builder
	for number := range count {
		mbox.WriteString("From sender@example.net Thu Jan  1 00:00:00 2026\r\n" + message(number) + "\r\n")
	}
	return mbox.String()
}
