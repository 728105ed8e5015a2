// Package broker sets up the connections to Kafka that ingest and sink share, and
// fetches records over them.
package broker

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// TLS has the fields of ingest.TLS.
type TLS struct{ CA, Cert, Key, ServerName string }

// SASL has the fields of ingest.SASL.
type SASL struct{ Mechanism, Username, Password string }

// Split flattens a list of brokers, since one variable often holds several.
func Split(lists []string) []string {
	return strings.FieldsFunc(strings.Join(lists, ","), func(r rune) bool { return r == ',' || r == ' ' })
}

// NewTransport blames a fault on the settings under section. Either of
// encryption and login may be nil.
func NewTransport(section string, topics []string, encryption *TLS, login *SASL) (*kafka.Transport, error) {
	t := &kafka.Transport{ClientID: "ddcflow", MetadataTTL: time.Second, MetadataTopics: topics}
	var err error
	if encryption != nil {
		if t.TLS, err = encryption.Config(); err != nil {
			return nil, &fault.Setting{Key: section + ".tls", Err: err}
		}
	}
	if login != nil {
		if t.SASL, err = login.mechanism(); err != nil {
			return nil, &fault.Setting{Key: section + ".sasl", Err: err}
		}
	}
	return t, nil
}

// Config loads the certificates.
func (t *TLS) Config() (*tls.Config, error) {
	c := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CA != "" {
		pem, err := os.ReadFile(t.CA)
		if err != nil {
			return nil, err
		}
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(pem) {
			return nil, errors.New(t.CA + " holds no PEM certificate")
		}
	}
	if (t.Cert == "") != (t.Key == "") {
		return nil, errors.New("give both cert and key, or neither")
	}
	if t.Cert != "" {
		own, err := tls.LoadX509KeyPair(t.Cert, t.Key)
		if err != nil {
			return nil, err
		}
		c.Certificates = []tls.Certificate{own}
	}
	return c, nil
}

func (s *SASL) mechanism() (sasl.Mechanism, error) {
	algorithm := scram.SHA512
	switch strings.ToLower(s.Mechanism) {
	case "plain":
		return plain.Mechanism{Username: s.Username, Password: s.Password}, nil
	case "scram-sha-256":
		algorithm = scram.SHA256
	case "scram-sha-512":
	default:
		return nil, errors.New("the mechanism is one of plain, scram-sha-256, scram-sha-512")
	}
	mechanism, err := scram.Mechanism(algorithm, s.Username, s.Password)
	if err != nil { // it would quote the password
		return nil, errors.New("the username or the password has characters that SCRAM does not allow")
	}
	return mechanism, nil
}
