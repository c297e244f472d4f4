echo 'device.example:443: device.example:443' >targets.txt    # Each line is "token: host:port".
websockify --token-plugin TokenFile --token-source targets.txt 127.0.0.1:5001
