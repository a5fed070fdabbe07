// Package openapi builds an OpenAPI 3.0 document from the route tables of the
// APIs and the Go types that they read and write, so that it follows the code.
package openapi

import "net/http"

// API is a set of operations that share their authentication and their errors.
type API struct {
	Name, Description string
	// Security lists the ways to authenticate, of which one is needed.
	Security []Scheme
	// Failure is the body of every error, and Errors are the statuses that any operation may give.
	Failure    Content
	Errors     []int
	Operations []Operation
}

// Scheme is a way to send a token.
type Scheme string

// The schemes.
const (
	Bearer      Scheme = "bearer"
	TokenHeader Scheme = "tokenHeader"
	TokenQuery  Scheme = "tokenQuery"
)

// Operation is one method at one path.
type Operation struct {
	Method, Path         string
	ID                   string
	Summary, Description string
	Public               bool // needs no token, though the rest of its API does
	// Parameters may leave out those of the path: {id} is a number, and any other is text.
	Parameters   []Parameter
	Body         Content
	BodyOptional bool
	Replies      map[int]Content // a nil Content is an empty body
	Errors       []int           // beyond those of its API
}

// Content gives the schemas of a body by media type.
type Content map[string]*Schema

// The media types of nearly every body.
const (
	JSONType = "application/json"
	FormType = "application/x-www-form-urlencoded"
)

// OK returns the replies of an operation that succeeds with 200.
func OK(reply Content) map[int]Content { return map[int]Content{http.StatusOK: reply} }

// JSON returns a body in JSON.
func JSON(schema *Schema) Content { return Content{JSONType: schema} }

// Parameter is a value in the path, the query or a header.
type Parameter struct {
	Name        string  `json:"name"`
	In          string  `json:"in"`
	Description string  `json:"description,omitempty"`
	Required    bool    `json:"required,omitempty"`
	Schema      *Schema `json:"schema"`
}

// Query returns the properties of an object as the parameters of a query.
func Query(object *Schema) (parameters []Parameter) {
	for name, property := range sorted(object.Properties) {
		bare := *property
		bare.Description, bare.Nullable = "", false
		parameters = append(parameters, Parameter{Name: name, In: "query", Description: property.Description, Required: object.requires(name), Schema: &bare})
	}
	return parameters
}
