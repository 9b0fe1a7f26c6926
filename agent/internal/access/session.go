package access

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/otel-authlog/authlog/internal/web"
)

const (
	cookieName    = "authlog_session"
	sessionLength = 12 * time.Hour
)

// session is a cookie of the form end.nonce.signature. The key signs it, so every agent with that key honours it,
// and taking the key away ends it.
type session struct {
	key   *Key
	value string
	end   time.Time
}

func sign(key *Key, claim string) string {
	mac := hmac.New(sha256.New, key.hash[:])
	mac.Write([]byte(claim))
	return claim + "." + hex.EncodeToString(mac.Sum(nil))
}

// SignIn sets the cookie if secret is that of a key, and returns the key's name.
func (g *Guard) SignIn(w http.ResponseWriter, r *http.Request, secret string) (name string, ok bool) {
	key := find(g.keys, secret)
	if key == nil {
		return "", false
	}
	claim := strconv.FormatInt(time.Now().Add(sessionLength).Unix(), 10) + "." + rand.Text()
	setCookie(w, r, sign(key, claim), int(sessionLength.Seconds()))
	return key.Name, true
}

// SignOut clears the cookie, and makes this agent refuse any copy of it.
func (g *Guard) SignOut(w http.ResponseWriter, r *http.Request) {
	if s := g.session(r); s != nil {
		g.mu.Lock()
		defer g.mu.Unlock()
		maps.DeleteFunc(g.signedOut, func(_ string, end time.Time) bool { return time.Now().After(end) })
		g.signedOut[s.value] = s.end
	}
	setCookie(w, r, "", -1)
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	cookie := &http.Cookie{
		Name: cookieName, Value: value, Path: "/", MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	}
	// Lax lets a link in an alert open signed in. It is safe only where browsers tell the Guard that a link is cross-site.
	if cookie.Secure || web.IsLoopback(r.Host) {
		cookie.SameSite = http.SameSiteLaxMode
	}
	http.SetCookie(w, cookie)
}

// session returns the request's session if it is valid, or nil.
func (g *Guard) session(r *http.Request) *session {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return nil
	}
	parts := strings.Split(cookie.Value, ".")
	end, err := strconv.ParseInt(parts[0], 10, 64)
	g.mu.Lock()
	_, signedOut := g.signedOut[cookie.Value]
	g.mu.Unlock()
	if err != nil || len(parts) != 3 || time.Now().Unix() >= end || signedOut {
		return nil
	}
	for i := range g.keys {
		if hmac.Equal([]byte(sign(&g.keys[i], parts[0]+"."+parts[1])), []byte(cookie.Value)) {
			return &session{&g.keys[i], cookie.Value, time.Unix(end, 0)}
		}
	}
	return nil
}
