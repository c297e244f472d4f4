import "./replace-connect.js";
import "./pg-main.js";
