package rules

// CheckDialect is Validate, and also refuses a pattern that seems written for another dialect, in
// which it means something else. It is for new words: one that is in use keeps its meaning.
func (w Word) CheckDialect() error {
	compiled, err := w.compile()
	if err != nil || compiled.pattern == nil {
		return err
	}
	return compiled.pattern.Doubt(w.Markup)
}
