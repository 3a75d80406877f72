# 4.14.0 is LocalStack's last open-source release; later images need an account.
services:
  localstack:
    image: localstack/localstack:4.14.0
    ports:
      - 127.0.0.1:4566:4566
    environment:
      DISABLE_EVENTS: "1"
      SQS_ENDPOINT_STRATEGY: path
      CFN_IGNORE_UNSUPPORTED_RESOURCE_TYPES: "1"
      LAMBDA_IGNORE_ARCHITECTURE: "1"
    volumes:
      # It runs each Lambda in a container of its own.
      - /var/run/docker.sock:/var/run/docker.sock
