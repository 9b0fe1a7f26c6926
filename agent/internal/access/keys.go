// Package access decides who may use the agent: holders of named keys, or without keys, this machine alone.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Key is a named secret. Only its hash is kept, so that nothing can print it.
type Key struct {
	Name string
	hash [sha256.Size]byte
}

var keyName = regexp.MustCompile(`^[\pL\pN_.@ -]{1,64}$`)

// ParseKeys reads name:secret pairs, with commas or line breaks between them. A line that starts with # is a comment.
// Its errors give a pair's number, never its text.
func ParseKeys(text string) (keys []Key, err error) {
	for line := range strings.Lines(strings.NewReplacer("\uFEFF", "", "\r", "\n").Replace(text)) {
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			continue
		}
		for pair := range strings.SplitSeq(line, ",") {
			if strings.TrimSpace(pair) == "" {
				continue
			}
			name, secret, _ := strings.Cut(pair, ":")
			key := Key{Name: strings.TrimSpace(name), hash: hashOf(secret)}
			switch {
			case strings.TrimSpace(secret) == "" || !keyName.MatchString(key.Name):
				return nil, fmt.Errorf("key %d is not allowed: use name:secret, with a name of up to 64 letters, digits, spaces and _ . @ -", len(keys)+1)
			case slices.ContainsFunc(keys, func(other Key) bool { return other.hash == key.hash }):
				return nil, fmt.Errorf("key %d has the secret of an earlier key: an export could not say whose it was", len(keys)+1)
			}
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func hashOf(secret string) [sha256.Size]byte { return sha256.Sum256([]byte(strings.TrimSpace(secret))) }

// find compares hashes, and all of them, so that its time tells nothing about any secret.
func find(keys []Key, secret string) (found *Key) {
	hash := hashOf(secret)
	for i := range keys {
		if subtle.ConstantTimeCompare(hash[:], keys[i].hash[:]) == 1 {
			found = &keys[i]
		}
	}
	return found
}
