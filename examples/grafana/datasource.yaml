# Goes in Grafana's provisioning/datasources folder. Grafana fills in the variables from its environment.
apiVersion: 1
datasources:
  - name: Millrace
    uid: millrace
    type: influxdb
    access: proxy
    url: $MILLRACE_URL
    jsonData:
      dbName: default
      httpMode: POST
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $MILLRACE_READ_TOKEN
