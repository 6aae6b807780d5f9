name: onebit
build:
  cmake: .
