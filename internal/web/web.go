// Package web holds what the receiver's and the agent's HTTP servers share.
package web

import (
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"strings"
)

// EventsPath is where the receiver takes events.
const EventsPath = "/v1/events"

// Problem is the body of every error answer.
type Problem struct {
	Status  int    `json:"status"`
	Error   string `json:"error"`
	Message string `json:"message"`
}

// NewProblem describes an error answer.
func NewProblem(status int, message string) Problem {
	return Problem{Status: status, Error: http.StatusText(status), Message: message}
}

// Error answers with a Problem.
func Error(w http.ResponseWriter, status int, message string) {
	JSON(w, status, NewProblem(status, message))
}

// JSON answers with a value. A 503 also says when to try again.
func JSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

var crossOrigin = http.NewCrossOriginProtection()

// IsCrossSite reports whether a browser made this request on behalf of another origin, whatever its method.
func IsCrossSite(r *http.Request) bool {
	return crossOrigin.Check(&http.Request{Method: http.MethodPost, Host: r.Host, Header: r.Header, URL: r.URL}) != nil
}

// IsLoopback reports whether a host, with or without a port, can only mean this machine.
func IsLoopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") || err == nil && address.Unmap().IsLoopback()
}
