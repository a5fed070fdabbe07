package sendlimit

// WithoutThrottles returns a table with the limits alone.
func (t *Table) WithoutThrottles() *Table {
	limits := *t
	limits.throttles = nil
	return &limits
}
