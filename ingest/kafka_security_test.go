package ingest_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha512"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// selfSigned returns a file with a certificate and its key, which serves as the
// authority, the broker and the client.
func selfSigned(t *testing.T) (path string, config *tls.Config) {
	key := testkit.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "test"}, NotBefore: time.Now().Add(-time.Hour),
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	text := append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: testkit.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))(t)}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: testkit.Must(x509.MarshalPKCS8PrivateKey(key))(t)})...)
	path, pool := filepath.Join(t.TempDir(), "both.pem"), x509.NewCertPool()
	testkit.Do(t, os.WriteFile(path, text, 0o600))
	pool.AppendCertsFromPEM(text)
	return path, &tls.Config{Certificates: []tls.Certificate{testkit.Must(tls.X509KeyPair(text, text))(t)}, RootCAs: pool, ClientCAs: pool}
}

func TestKafkaOverTLSAndSASL(t *testing.T) {
	path, config := selfSigned(t)
	for name, c := range map[string]struct {
		clients    tls.ClientAuthType
		encryption ingest.TLS
		login      ingest.SASL
		refusal    string
	}{
		"plain":              {tls.NoClientCert, ingest.TLS{CA: path}, ingest.SASL{Mechanism: "plain", Password: "s3cret"}, ""},
		"scram 256":          {tls.NoClientCert, ingest.TLS{CA: path}, ingest.SASL{Mechanism: "SCRAM-SHA-256", Password: "s3cret"}, ""},
		"mutual, scram 512":  {tls.RequireAndVerifyClientCert, ingest.TLS{CA: path, Cert: path, Key: path}, ingest.SASL{Mechanism: "scram-sha-512", Password: "s3cret"}, ""},
		"wrong password":     {tls.NoClientCert, ingest.TLS{CA: path}, ingest.SASL{Mechanism: "plain", Password: "s3cret?"}, "cannot reach"},
		"unknown authority":  {tls.NoClientCert, ingest.TLS{}, ingest.SASL{Mechanism: "plain", Password: "s3cret"}, "certificate"},
		"no own certificate": {tls.RequireAndVerifyClientCert, ingest.TLS{CA: path}, ingest.SASL{Mechanism: "plain", Password: "s3cret"}, "cannot reach"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := config.Clone()
			server.ClientAuth = c.clients
			b := &kafkatest.Broker{Address: kafkatest.Fake(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"), kfake.TLS(server), kfake.EnableSASL(),
				kfake.Superuser("PLAIN", "ann", "s3cret"), kfake.Superuser("SCRAM-SHA-256", "ann", "s3cret"), kfake.Superuser("SCRAM-SHA-512", "ann", "s3cret")).ListenAddrs()[0]}
			client := b.Client(t, kgo.DialTLSConfig(config), kgo.SASL(plain.Auth{User: "ann", Pass: "s3cret"}.AsMechanism()))
			testkit.Do(t, client.ProduceSync(t.Context(), kafkatest.Records("t", 0, `{"n":1}`)...).FirstErr())
			l := newLedger(b.Address, "t")
			l.opts.TLS, l.opts.SASL, c.login.Username = &c.encryption, &c.login, "ann"
			if c.refusal == "" {
				l.drains(t, "1")
			} else if err := l.consume(t.Context(), true); err == nil || !strings.Contains(err.Error(), c.refusal) || strings.Contains(err.Error(), "s3cret") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestKafkaOverMutualTLSAndSASLOnApache(t *testing.T) {
	if !kafkatest.Apache() {
		t.Skip("set DDCFLOW_TEST_KAFKA")
	}
	path, _ := selfSigned(t)
	secure := "127.0.0.1:" + testkit.Must(kafkatest.FreePort())(t)
	b := testkit.Must(kafkatest.StartApache(t.TempDir(), func(port, controller string) string {
		return strings.NewReplacer("$plain", port, "$controller", controller, "$secure", secure, "$pem", path).Replace(`
listeners=PLAINTEXT://127.0.0.1:$plain,CONTROLLER://127.0.0.1:$controller,SASL_SSL://$secure
advertised.listeners=PLAINTEXT://127.0.0.1:$plain,SASL_SSL://$secure
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_ann="s3cret";
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.ssl.client.auth=required
ssl.keystore.type=PEM
ssl.keystore.location=$pem
ssl.truststore.type=PEM
ssl.truststore.location=$pem`)
	}))(t)
	defer b.Kill()
	request := kmsg.NewPtrAlterUserSCRAMCredentialsRequest()
	request.Upsertions = []kmsg.AlterUserSCRAMCredentialsRequestUpsertion{{
		Name: "ann", Mechanism: 2, Iterations: 4096, Salt: []byte("salt"), SaltedPassword: testkit.Must(pbkdf2.Key(sha512.New, "s3cret", []byte("salt"), 4096, sha512.Size))(t),
	}}
	testkit.Must(request.RequestWith(t.Context(), b.Client(t)))(t)
	b.Send(t, b.Create(t, "t", 1), 0, `{"n":1}`)
	for _, mechanism := range []string{"plain", "scram-sha-512"} {
		l := newLedger(secure, "t")
		l.opts.TLS, l.opts.SASL = &ingest.TLS{CA: path, Cert: path, Key: path}, &ingest.SASL{Mechanism: mechanism, Username: "ann", Password: "s3cret"}
		l.drains(t, "1")
		l.opts.SASL.Password += "?"
		if err := fmt.Sprint(l.consume(t.Context(), true)); !strings.Contains(err, "SASL Authentication") || strings.Contains(err, "s3cret") {
			t.Errorf("with a wrong password: %s", err)
		}
	}
}
