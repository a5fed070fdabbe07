// Package e2e holds the scenario tests. Each starts mailkeep, often behind a
// real Postfix, and asserts on what senders, recipients and API clients see.
package e2e
