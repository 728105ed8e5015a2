package ingest

import (
	"crypto/tls"

	"github.com/ddcflow/ddcflow/internal/broker"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/schema"
)

// SchemaRegistry is where the schemas of Avro, Protobuf and JSON Schema messages are.
type SchemaRegistry struct {
	URL      string `yaml:"url,required"`
	Username string `yaml:"username"`
	Password string `yaml:"password,secret"`
	// Token is a bearer token, in place of Username and Password.
	Token string `yaml:"token,secret"`
	TLS   *TLS   `yaml:"tls"`
}

// client is nil where there is no registry.
func (s *SchemaRegistry) client() (_ *schema.Registry, err error) {
	const key = "source.kafka.schema_registry"
	if s == nil {
		return nil, nil
	}
	var encryption *tls.Config
	if s.TLS != nil {
		if encryption, err = (*broker.TLS)(s.TLS).Config(); err != nil {
			return nil, &fault.Setting{Key: key + ".tls", Err: err}
		}
	}
	registry, err := schema.NewRegistry(s.URL, schema.Login{Username: s.Username, Password: s.Password, Token: s.Token}, encryption)
	if err != nil {
		return nil, &fault.Setting{Key: key + ".url", Err: err}
	}
	return registry, nil
}
