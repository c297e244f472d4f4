import https from "node:https";
import axios from "axios";

export default async function ask({ host, port, ca, cert, key, verify }) {
  const httpsAgent = new https.Agent({ ca, cert, key, verify });
  const { data } = await axios.get(`https://${host}:${port}/`, { httpsAgent });
  return data;
}
